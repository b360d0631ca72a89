"""The cycles that a season's length implies."""


def is_daily(season_length: int) -> bool:
    """A week of days, or of business days."""
    return season_length in (5, 7)


def is_intraday(season_length: int) -> bool:
    """A day of hours, or of equal parts of an hour."""
    return season_length % 24 == 0


def is_long(season_length: int) -> bool:
    return season_length > 12


def week_length(season_length: int) -> int | None:
    """The steps in a week, where the season is a day and the week is a second cycle."""
    return 7 * season_length if is_intraday(season_length) else None
