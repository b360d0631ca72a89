"""Bounds far above real use, past which input is refused before it can fill memory."""

MAX_HORIZON = 100_000
MAX_SEASON_LENGTH = 1_000_000
MAX_SERIES_LENGTH = 10_000_000
MAX_FORECAST_POINTS = 500_000_000
