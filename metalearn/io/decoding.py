"""Text in whatever encoding it was saved, as UTF-8."""

import codecs

from metalearn.errors import InputError
from metalearn.io.wording import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
                f"It is not valid {encoding} ({error}). Name its encoding with {option('encoding')}."
            ) from error
        # Only the bytes at fault, because rows are sometimes added to a file in another encoding.
        data, guessed = data.decode(errors="surrogateescape").translate(_WINDOWS).encode(), True
    data = data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a")
    if b"\0" in data:
        raise InputError(
            "It is not text, Excel or Parquet. Save it as CSV or as an Excel workbook."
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
