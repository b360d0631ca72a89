"""What a season's length says of the data's period, by which the M4 entries chose their members."""


def is_daily(season_length: int) -> bool:
    """A week of days, or of business days."""
    return season_length in (5, 7)


def is_intraday(season_length: int) -> bool:
    """A day of hours, or of equal parts of an hour."""
    return season_length % 24 == 0


def is_long(season_length: int) -> bool:
    return season_length > 12
