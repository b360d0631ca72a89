"""Keeping a spreadsheet from running a name such as =1+1 when it opens a CSV file."""

import re

import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes already there are matched too, so that adding one can always be undone.
_FORMULA = r"'*\s*[=+\-@]|'*[\t\r]"


def escape(text: str) -> str:
    is_number = re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if re.match(_FORMULA, text, re.ASCII) and not is_number else text


def unescape(cells: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1", max_replacements=1)
