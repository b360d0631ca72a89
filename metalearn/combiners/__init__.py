"""Ways to turn the forecasts of a pool into one, on arrays."""
