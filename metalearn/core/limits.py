"""Bounds on cost: the most input that is accepted, and the most history that is fitted."""

# Far above real use. Past these, input is refused before it can fill memory.
MAX_HORIZON = 100_000
MAX_SEASON_LENGTH = 1_000_000
MAX_SERIES_LENGTH = 10_000_000
MAX_FORECAST_POINTS = 500_000_000

# Missing rows that one call may add, over all its series.
MAX_MISSING_ROWS = 100_000_000
# One run of missing rows this long, and far longer than the rest of its series, is a mistyped date.
MAX_GAP_STEPS = 100_000
MAX_GAP_YEARS = 25

# The size of a file once unpacked, and of the rectangle that its filled cells span.
MAX_FILE_BYTES = 8_000_000_000
MAX_CELLS = 1_000_000_000
MAX_SHEET_CELLS = 100_000_000

RECENT_POINTS, RECENT_SEASONS = 1_000, 4


def recent_points(season_length: int) -> int:
    """The costly methods fit to the recent past alone, so that their cost is bounded."""
    return max(RECENT_POINTS, RECENT_SEASONS * season_length)
