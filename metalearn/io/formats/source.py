"""The bytes of a file or of standard input: unpacked, and as UTF-8 text."""

import bz2
import codecs
import copy
import gzip
import io
import lzma
import os
import re
import stat
import struct
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from metalearn.core.errors import InputError, name_some, note
from metalearn.core.limits import MAX_FILE_BYTES
from metalearn.io.parsing.wording import option, quoted

_CHUNK = 1 << 22
# So much is held in memory before the whole is known to be within the limit.
_HELD_BYTES = 1 << 28
# Tables shrink by far less. Counting such a file's bytes up to the limit could take a minute.
_MOST_EXPANSION = 200
_MOST_LAYERS = 3
_PACKERS = ((rb"\x1f\x8b", gzip), (rb"BZh\d1AY", bz2), (rb"\xfd7zXZ", lzma))
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    struct.error,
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
    """The unpacked content. Nothing large is held until its size is known to be allowed."""
    with ExitStack() as stack:
        try:
            file = _opened(source, stack)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot open it: {cause}. Check the path.") from error
        try:
            return _unpack(file)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"It is damaged or cut short ({error}). Save or fetch it again."
            ) from error


def _opened(source: str, stack: ExitStack) -> IO[bytes]:
    """A file that can be read twice. A pipe tells no size, so a long one waits on disk."""
    if source != "-":
        file: IO[bytes] = stack.enter_context(Path(source).expanduser().open("rb"))
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Give the path of a file, or pipe one in.")
    else:
        file = getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())
    with suppress(io.UnsupportedOperation):
        status = os.fstat(file.fileno())
        _check_size(status.st_size)
        if stat.S_ISREG(status.st_mode) and file.tell() == 0:
            return file
    spool = stack.enter_context(tempfile.SpooledTemporaryFile(_HELD_BYTES))  # noqa: SIM115
    for chunk in _chunks(file):
        _check_size(spool.tell() + len(chunk))
        try:
            spool.write(chunk)
        except OSError as error:
            raise InputError(
                f"It is too long for the temporary folder ({error.strerror}). Give it as a file."
            ) from error
    spool.seek(0)
    return spool


def _chunks(file: Any) -> Iterator[bytes]:
    return iter(partial(getattr(file, "read1", file.read), _CHUNK), b"")


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"It is past the limit of {MAX_FILE_BYTES:,} bytes. Split it up.")


def _check_unpacked(size: int, packed: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"It unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Split it up.")
    if size > _HELD_BYTES + _MOST_EXPANSION * packed:
        raise InputError(
            f"It unpacks to over {_MOST_EXPANSION} times its size, which is past the limit for a "
            f"packed file. Unpack it first. The limit is then {MAX_FILE_BYTES:,} bytes."
        )


def _unpack(file: IO[bytes]) -> bytes:
    """Each layer is checked, since a packed file may hold a workbook, which is packed itself."""
    for _ in range(_MOST_LAYERS):
        head = file.read(8)
        file.seek(0)
        if packer := next((module for magic, module in _PACKERS if re.match(magic, head)), None):
            file = _gathered(partial(_stream_chunks, file, packer))
        elif head.startswith(b"PK\x03\x04") and (content := _unzip(file)):
            file = content
        else:
            file.seek(0)
            return file.read()
    raise InputError("It is packed several times over. Unpack it first.")


def _gathered(chunks: Callable[[], Iterator[bytes]]) -> IO[bytes]:
    """Long content is unpacked twice: to have it checked to its end, and then to keep it."""
    content, stream = io.BytesIO(), chunks()
    for chunk in stream:
        content.write(chunk)
        if content.tell() > _HELD_BYTES:
            content = io.BytesIO()
            sum(map(len, stream))
            content.writelines(chunks())
    return io.BytesIO(content.getvalue())


def _stream_chunks(file: IO[bytes], packer: Any) -> Iterator[bytes]:
    file.seek(0)
    size = 0
    with packer.open(file) as stream:
        for chunk in _chunks(stream):
            size += len(chunk)
            _check_unpacked(size, file.tell())
            yield chunk


def _unzip(file: IO[bytes]) -> IO[bytes] | None:
    """The one file in an archive, or None if the archive is a workbook."""
    packed = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        _check_unpacked(sum(entry.file_size for entry in archive.infolist()), packed)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            for entry in archive.infolist():  # The workbook reader does not stop at stated sizes.
                sum(map(len, _entry_chunks(archive, entry)))
            return None
        if len(names) != 1:
            raise InputError(f"It holds {len(names)} files, {name_some(names)}. Unpack it first.")
        return _gathered(partial(_entry_chunks, archive, archive.getinfo(names[0])))


def _entry_chunks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """The content of an entry, which is stopped as soon as it passes the size that it states."""
    size = checksum = 0
    with suppress(EOFError):  # LZMA need not mark its end. The checksum shows what is cut short.
        for chunk in _chunks(_open_entry(archive, entry)):
            size, checksum = size + len(chunk), zlib.crc32(chunk, checksum)
            if size > entry.file_size:
                raise ValueError(f"{entry.filename!r} unpacks past the size that it states")
            yield chunk
    if checksum != entry.CRC:
        raise ValueError(f"{entry.filename!r} fails its checksum")


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    """`zipfile` unpacks bzip2 and LZMA without a bound, so it is asked for their packed bytes."""
    unchecked = copy.copy(entry)
    del unchecked.CRC
    unchecked.file_size = sys.maxsize
    if entry.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return archive.open(unchecked)
    unchecked.compress_type = zipfile.ZIP_STORED
    packed = archive.open(unchecked)
    if entry.compress_type == zipfile.ZIP_BZIP2:
        return bz2.open(packed)
    bits, window = struct.unpack("<4xBI", packed.read(9))
    settings = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
    settings |= {"id": lzma.FILTER_LZMA1, "dict_size": min(window, entry.file_size + 4096)}
    return lzma.open(packed, format=lzma.FORMAT_RAW, filters=[settings])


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
