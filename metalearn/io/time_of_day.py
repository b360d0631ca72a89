"""The hours, minutes and offset from UTC that may follow a date."""

import re

from metalearn.io.clock import HOUR, MINUTE, SECOND

_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5},
    **{"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11},
}
_HALF = r"\s*[ap]\.?m\.?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?|\d\d?{_HALF}"
_ZONE = rf"(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|{'|'.join(_ZONES)}"

# Both Python and Arrow read these patterns.
TIME_ALONE = rf"(?i)^(?:{_CLOCK})$"
DATE_AND_TIME = rf"(?is)^(?P<date>.*?)(?:(?:[\s,_]+|t)(?P<clock>{_CLOCK})\s*(?P<zone>{_ZONE})?)?$"


def since_midnight(clock: str) -> int | None:
    """Microseconds, or None for an impossible time. 24:00 is the end of the day."""
    hours, minutes, seconds, fraction = [*re.findall("[0-9]+", clock), "0", "0", "0", "0"][:4]
    hour = int(hours)
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p")
    time = hour * HOUR + int(minutes) * MINUTE + int(seconds) * SECOND + int(f"{fraction:0<6.6}")
    return time if int(minutes) < 60 and int(seconds) < 60 and time <= 24 * HOUR else None


def utc_offset(zone: str) -> int | None:
    """Microseconds ahead of UTC, or None for an impossible offset."""
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    if match is None:
        return _ZONES.get(zone.casefold(), 0) * HOUR
    offset = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
    return None if offset > 15 * HOUR else -offset if match[1] == "-" else offset
