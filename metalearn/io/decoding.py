"""Text in whatever encoding it was saved, as UTF-8."""

import codecs
import re
from collections.abc import Iterable

from metalearn.errors import InputError, note
from metalearn.io.wording import option, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}|(?:[\u0192\u201a].){3}")  # The second is Japanese.
# Bytes that are not UTF-8, as `surrogateescape` leaves them, and what they are in Windows-1252.
_WINDOWS = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text without a byte-order mark, and whether it had to be taken for Windows-1252."""
    encoding = encoding or _wide_encoding(data[:4096])
    guessed = False
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"It is not valid {encoding} ({error}). Name another with {option('encoding')}."
            ) from error
        # Only the bytes at fault, because rows are sometimes added to a file in another encoding.
        data, guessed = data.decode(errors="surrogateescape").translate(_WINDOWS).encode(), True
    data = data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"Line {line} has a NUL byte, so it is damaged, or is not text, Excel or Parquet. "
            "Save it again as CSV or as an Excel workbook."
        )
    return data, guessed


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def check_guessed_names(ids: Iterable[object]) -> None:
    """Names show whether Windows-1252 was right: Western words have few accents in a row."""
    accented = [name for name in map(str, ids) if not name.isascii()]
    remedy = f"name its encoding with {option('encoding')}, such as cp1250, cp1251, cp932 or gbk"
    for name in filter(_GARBLED.search, accented):
        raise InputError(f"It is not UTF-8, and a name reads {quoted(name)}. Please {remedy}.")
    if accented:
        note(f"Read the file as Windows-1252. If {quoted(accented[0])} looks wrong, {remedy}.")
