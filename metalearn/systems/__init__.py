"""The ways to combine a pool's forecasts. Each works on panels and arrays."""
