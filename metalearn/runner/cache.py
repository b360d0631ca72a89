"""Keeping per-series work, keyed by the series' content and by each member's settings and code."""

import hashlib
import os
import struct
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

from metalearn.calendars.cycles import is_dated
from metalearn.core.atomic import atomic_path
from metalearn.core.errors import InputError
from metalearn.core.panel import Series
from metalearn.runner.work import Entries

# An entry's key, its size, and a checksum of the series' name, the key and the entry.
_HEAD = struct.Struct("<16sII")
_SOLE_KEY = bytes(16)


class Cache:
    """Holds entries under names. This one is in memory, to share work within one call."""

    def __init__(self) -> None:
        self._entries: dict[str, Entries] = {}

    def read(self, series: Series) -> Entries:
        return self._read(_name(series))

    def add(self, series: Series, entries: Entries) -> None:
        self._add(_name(series), entries)

    def recall(self, name: str) -> bytes | None:
        """What `remember` kept under a name of hexadecimal digits."""
        return self._read(name).get(_SOLE_KEY)

    def remember(self, name: str, value: bytes) -> None:
        self._add(name, {_SOLE_KEY: value})

    def _read(self, name: str) -> Entries:
        return dict(self._entries.get(name, {}))

    def _add(self, name: str, entries: Entries) -> None:
        self._entries.setdefault(name, {}).update(entries)


class FolderCache(Cache):
    """A file of checksummed entries for each series, so runs may share the folder or be killed.

    If two runs write one series at the same instant, an entry may be lost, and is computed again.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        try:
            self._folder = Path(folder).expanduser()
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except (OSError, TypeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot keep a cache in {str(folder)!r}: {reason}.") from None

    def _read(self, name: str) -> Entries:
        """The entries that are whole. A damaged one is as good as absent."""
        try:
            data = self._path(name).read_bytes()
        except OSError:
            return {}
        entries, start = {}, 0
        while start + _HEAD.size <= len(data):
            key, size, checksum = _HEAD.unpack_from(data, start)
            start += _HEAD.size + size
            entry = data[start - size : start]
            if _checksum(name, key, entry) == checksum:
                entries[key] = entry
        return entries

    def _add(self, name: str, entries: Entries) -> None:
        """Append to a sound file, in one write: replacing it would wait for the disk."""
        path, known = self._path(name), self._read(name)
        with suppress(OSError):
            if known and path.stat().st_size == sum(_HEAD.size + len(e) for e in known.values()):
                with path.open("ab", buffering=0) as file:
                    file.write(_records(name, entries))
                return
        with atomic_path(path) as draft:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_records(name, known | entries))

    def _path(self, name: str) -> Path:
        return self._folder / name[:2] / name[2:]


def _name(series: Series) -> str:
    asked = f"{series.season_length} {series.horizon} {series.fill} "
    if is_dated(series):
        asked += f"{series.calendar} {series.start} "
    return hashlib.sha256(asked.encode() + series.values.tobytes()).hexdigest()[:32]


def _records(name: str, entries: Entries) -> bytes:
    return b"".join(
        _HEAD.pack(key, len(entry), _checksum(name, key, entry)) + entry
        for key, entry in entries.items()
    )


def _checksum(name: str, key: bytes, entry: bytes) -> int:
    return zlib.crc32(entry, zlib.crc32(name.encode() + key))
