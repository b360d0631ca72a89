"""The public estimators: they check arguments, take frames and give frames."""
