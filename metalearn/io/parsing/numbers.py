"""Numbers as people write them: 1,234.5 or 1.234,5, with currency signs, negative in brackets."""

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metalearn.core.arrays import Bools, Floats
from metalearn.core.errors import InputError, note
from metalearn.io.parsing import arrow
from metalearn.io.parsing.wording import Where, option, quoted, where_first

_NO_VALUE = "na n/a n.a. n.a #n/a #na <na> #nv nan null none ? . .. ... : \\n - -- \u2013 \u2014"
MISSING = frozenset(["", *_NO_VALUE.split()])

_GROUPING = " '\u2019\xa0\u202f\u2009"
_PIECES = (
    rf"^(?P<before>[^0-9]*?)(?P<digits>[.,]?[0-9](?:[0-9.,{_GROUPING}]*[0-9])?[.]?)"
    r"(?P<power>[eE][+-]?[0-9]{1,4})?(?P<after>[^0-9]*)$"
)
_CURRENCY = re.compile(
    r"[a-z]{0,3}¤|usd|eur|euro?s?|gbp|chf|jpy|cny|rmb|inr|aud|cad|nzd|brl|mxn|sek|nok|dkk|pln|czk|"
    r"huf|ron|zar|sgd|hkd|krw|try|rub|aed|s?fr\.?|kr\.?|zł|kč|ft|lei|rs\.?|円|元"
)
_SIGNS = {"#": 1, "+#": 1, "-#": -1, "#-": -1, "(#)": -1, "#%": 0.01, "+#%": 0.01}
_SIGNS |= {"-#%": -0.01, "(#%)": -0.01, "(#)%": -0.01}
_EITHER_WAY = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)


def _written_with(point: str, comma: str) -> str:
    indian = rf"[1-9][0-9]?(?:[{comma}][0-9]{{2}})+[{comma}][0-9]{{3}}"
    groups = rf"[1-9][0-9]{{0,2}}(?:(?:[{comma}][0-9]{{3}})+|(?:[{_GROUPING}][0-9]{{3}})+)"
    return rf"^(?:[0-9]*|{groups}|{indian})(?:[{point}][0-9]*)?$"


_WRITTEN = {".": _written_with(".", ","), ",": _written_with(",", ".")}


class Marks(NamedTuple):
    """What is known of the decimal mark, for numbers such as 1.234 that do not show it."""

    stated: str | None = None
    usual: str | None = "."  # The mark that files of this kind mostly have.
    delimiter: str | None = None


def is_number(text: str) -> bool:
    match = re.match(_PIECES, text) if len(text) < 64 else None
    if match is None or np.isnan(_factor(f"{match['before']}#{match['after']}")):
        return False
    return any(re.match(pattern, match["digits"]) for pattern in _WRITTEN.values())


def parse_numbers(cells: pa.Array, where: Where, marks: Marks) -> Floats:
    """Finite numbers, with NaN for an empty cell or a word such as "n/a"."""
    if arrow.is_text(cells):
        values = _from_text(cells, where, marks)
    elif any(test(cells.type) for test in _NUMERIC):
        values = _floats(cells)
    else:
        raise _not_a_number(cells, int(arrow.mask(cells.is_valid()).argmax()), where)
    if np.isinf(values).any():
        i = int(np.isinf(values).argmax())
        raise InputError(
            f"{quoted(cells[i])} at {where(i)} is infinite. Correct it, or leave it empty."
        )
    return values


def _floats(cells: pa.Array) -> Floats:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _not_a_number(cells: pa.Array, i: int, where: Where) -> InputError:
    return InputError(
        f"{quoted(cells[i])} at {where(i)} is not a number. Correct it, or leave it empty."
    )


def _from_text(cells: pa.Array, where: Where, marks: Marks) -> Floats:
    missing = pc.is_in(pc.ascii_lower(cells), arrow.text_array(sorted(MISSING)))
    present = np.flatnonzero(~arrow.mask(missing))
    if len(present) == len(cells):
        return _from_filled(cells, where, marks)
    values = np.full(len(cells), np.nan)
    if len(present):
        values[present] = _from_filled(cells.take(present), lambda i: where(int(present[i])), marks)
    return values


def _from_filled(cells: pa.Array, where: Where, marks: Marks) -> Floats:
    if (values := _from_plain(cells, marks)) is not None:
        return values
    codes, distinct = arrow.encode(cells)
    return _from_formatted(distinct, where_first(where, codes), marks)[codes]


def _from_plain(cells: pa.Array, marks: Marks) -> Floats | None:
    """The quick way, for numbers with no grouping or signs, whose decimal mark is in no doubt."""
    for mark, other in (".,", ",."):
        if marks.stated == other or pc.any(pc.match_substring(cells, other)).as_py():
            continue
        with suppress(pa.ArrowInvalid):
            values = _floats(cells if mark == "." else pc.replace_substring(cells, ",", "."))
            marked = cells.filter(pc.match_substring(cells, mark))[:1000]
            if marks.stated or not len(marked) or not arrow.matches(marked, _EITHER_WAY).all():
                return values
    return None


def _from_formatted(cells: pa.Array, where: Where, marks: Marks) -> Floats:
    wide = pc.match_substring_regex(cells, "[\uff01-\uff5e]")  # As typed in East Asia.
    cells = (
        pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells) if pc.any(wide).as_py() else cells
    )
    # The accounting format shows zero as a currency sign and a dash.
    dashes = pc.replace_substring_regex(cells, r"^(\pL{0,3}\p{Sc}\s*-|-\s*\p{Sc})$", "0")
    spelled = pc.replace_substring_regex(dashes, r"(?i)^(kr|rs|s?fr)\.", r"\1 ")
    pieces = pc.extract_regex(spelled, _PIECES)
    before, digits, power, after = (piece.fill_null("?") for piece in pieces.flatten())
    codes, affixes = arrow.encode(arrow.joined(before, after, "#"))
    factors = np.array([_factor(affix) for affix in affixes.to_pylist()])[codes]
    fits = {mark: arrow.matches(digits, pattern) for mark, pattern in _WRITTEN.items()}
    good = ~np.isnan(factors) & (fits[marks.stated] if marks.stated else fits["."] | fits[","])
    if not good.all():
        raise _not_a_number(cells, int(good.argmin()), where)
    mark = marks.stated or _decimal_mark(cells, digits, fits, where, marks)
    comma = fits[","] if mark == "," else ~fits["."]
    bare = pc.if_else(comma, _bare(digits, ",", "."), _bare(digits, ".", ","))
    values = _floats(arrow.joined(bare, power, ""))
    return np.where(np.abs(factors) == 1, values, values / 100) * np.sign(factors)


def _bare(digits: pa.Array, point: str, comma: str) -> pa.Array:
    ungrouped = pc.replace_substring_regex(digits, f"[{comma}{_GROUPING}]", "")
    return pc.replace_substring(ungrouped, point, ".")


def _factor(affix: str) -> float:
    """What the signs around a number, written "(€ #)", multiply it by: NaN if they are text."""
    signs = "".join("¤" if unicodedata.category(sign) == "Sc" else sign for sign in affix[:32])
    signs = re.sub("[\u2212\u2013]", "-", "".join(signs.lower().split())).removeprefix("'")
    words = re.findall(r"[^-+()#%]+", signs)
    if len(affix) > 32 or len(words) > 1 or not all(map(_CURRENCY.fullmatch, words)):
        return np.nan
    return _SIGNS.get(re.sub(r"[^-+()#%]+", "", signs), np.nan)


def _decimal_mark(
    cells: pa.Array, digits: pa.Array, fits: dict[str, Bools], where: Where, marks: Marks
) -> str:
    shown = [mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()]
    doubtful = arrow.matches(digits, _EITHER_WAY)
    if len(shown) == 1 or not doubtful.any():
        return shown[0] if shown else "."
    i = int(doubtful.argmax())
    mark = None if shown else _likely_mark(digits, doubtful, marks)
    if mark is None:
        raise InputError(
            f"{quoted(cells[i])} at {where(i)} could have decimals or thousands, and the other "
            f"numbers do not settle it. Give the decimal mark with {option('decimal', 'point')} "
            f"or {option('decimal', 'comma')}."
        )
    if mark != "." or "," in str(digits[i]):
        kind, other = ("decimals", "point") if mark == "," else ("thousands", "comma")
        kind = kind if "," in str(digits[i]) else "thousands"
        note(f"Took {quoted(cells[i])} to have {kind}. If not, use {option('decimal', other)}.")
    return mark


def _likely_mark(digits: pa.Array, doubtful: Bools, marks: Marks) -> str | None:
    seen = [mark for mark in ".," if arrow.matches(digits.filter(doubtful), f"[{mark}]").any()]
    if len(seen) > 1:
        return None
    mark, other = seen[0], ",."[".,".index(seen[0])]
    bare = _floats(digits.filter(arrow.matches(digits, "^[0-9]+$")))
    units = _floats(pc.replace_substring(digits.filter(doubtful), ",", "."))
    if len(bare) and np.median(bare) >= max(100, 10 * np.median(units)) and bare.max() < 1000:
        # 987 beside 1.012 has just crossed a thousand.
        return None if mark == "." and marks.delimiter == "," else other
    return marks.usual if marks.usual == mark or marks.delimiter == "," else None
