"""Why a model weights the methods as it does: importances, and each series in plain words."""
