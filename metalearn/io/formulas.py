"""Keeping a spreadsheet from running a name such as =1+1 when it opens a CSV file."""

import re

# Apostrophes already there are matched too, so that adding one can always be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def escape(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
