"""The bytes of a file or of standard input: unpacked, and as UTF-8 text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from metalearn.core.errors import InputError, name_some, note
from metalearn.core.limits import MAX_FILE_BYTES
from metalearn.io.parsing.wording import option, quoted

_CHUNK = 1 << 24
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}|(?:[\u0192\u201a].){3}")  # The second is Japanese.
# Bytes that are not UTF-8, as `surrogateescape` leaves them, and what they are in Windows-1252.
_WINDOWS = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}


def read_bytes(source: str) -> bytes:
    try:
        if source == "-":
            data = _standard_input()
        else:
            with Path(source).expanduser().open("rb") as file:
                data = _read_all(file)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open it: {cause}. Check the path.") from error
    try:
        return _unpack(data)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"It is damaged or cut short ({error}). Save or fetch it again."
        ) from error


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Give the path of a file, or pipe one in.")
    if hasattr(sys.stdin, "buffer"):
        return _read_all(sys.stdin.buffer)
    return sys.stdin.read().encode()


def _read_all(file: IO[bytes] | Any) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        if content.tell() > MAX_FILE_BYTES:
            raise InputError(f"It is past the limit of {MAX_FILE_BYTES:,} bytes. Split it up.")
    return content.getvalue()


def _unpack(data: bytes) -> bytes:
    for magic, module in ((rb"\x1f\x8b", gzip), (rb"BZh\d1AY", bz2), (rb"\xfd7zXZ", lzma)):
        if re.match(magic, data):
            with module.open(io.BytesIO(data)) as file:
                return _read_all(file)
    return _unzip(data) if data.startswith(b"PK\x03\x04") else data


def _unzip(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"It unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Split it up.")
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return data  # A workbook is itself a zip archive.
        if len(names) != 1:
            raise InputError(f"It holds {len(names)} files, {name_some(names)}. Unpack it first.")
        return archive.read(names[0])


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
    for mark, encoding in _BYTE_ORDER_MARKS:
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
