"""The bytes of a file or of standard input, unpacked."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from metalearn.errors import InputError, name_some
from metalearn.limits import MAX_FILE_BYTES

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
