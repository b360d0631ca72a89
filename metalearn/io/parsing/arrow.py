"""Small steps on Arrow arrays, in which the cells of a file are held."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metalearn.core.arrays import Bools, Ints

TEXT = pa.large_string()
_PADDING = " \t\r\n\x00\x1a\xa0\u2007\u200b\u200e\u200f\u202f\u3000\ufeff"


def text_array(texts: Iterable[str | None]) -> pa.Array:
    return pa.array(texts, type=TEXT)


def is_text(cells: pa.Array) -> bool:
    return bool(cells.type == TEXT)


def trim(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _PADDING)


def plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array, not dictionary-encoded, with any text trimmed and "" for no text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_null(cells.type) or str(cells.type) in ("string", "large_string", "string_view"):
        cells = trim(cells.cast(TEXT)).fill_null("")
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def from_pandas(cells: pd.Series) -> pa.Array:
    """A column of one type, or else of text."""
    try:
        return plain(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
        texts = (
            "" if gone else str(cell).encode(errors="replace").decode() for cell, gone in pairs
        )
        return plain(text_array(list(texts)))


def mask(flags: pa.Array) -> Bools:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> Bools:
    return mask(pc.match_substring_regex(cells, pattern))


def equals(cells: pa.Array, text: str) -> Bools:
    return mask(pc.equal(cells, pa.scalar(text, TEXT)))


def filled(cells: pa.Array) -> Bools:
    return mask(
        pc.not_equal(cells, "") if is_text(cells) else pc.invert(cells.is_null(nan_is_null=True))
    )


def encode(cells: pa.Array) -> tuple[Ints, pa.Array]:
    """The distinct cells as they first appear, and each cell's place among them."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def first_with(codes: Ints, code: int) -> int:
    return int((codes == code).argmax())


def joined(first: pa.Array, second: pa.Array, between: str) -> pa.Array:
    return pc.binary_join_element_wise(first, second, pa.scalar(between, first.type))


def release_memory() -> None:
    """Arrow keeps what it has freed, where NumPy cannot use it."""
    pa.default_memory_pool().release_unused()
