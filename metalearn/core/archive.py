"""The container of every file that users store: a zip of one JSON manifest, arrays and blobs.

Nothing in it is pickled, and reading it runs no code.
"""

import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metalearn.core.atomic import atomic_path
from metalearn.core.errors import InputError
from metalearn.core.version import __version__

FORMAT_VERSION = 2
_MANIFEST = "manifest.json"
_MAGIC = "metalearn"
_PACKAGE = Path(__file__).parents[1]
# Real contents shrink by far less; past this, a small file is trying to fill memory.
_MOST_EXPANSION, _ALWAYS_ALLOWED = 200, 2**27

Arrays = dict[str, NDArray[Any]]


@dataclass
class Archive:
    kind: str
    manifest: dict[str, Any] = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)
    blobs: dict[str, bytes] = field(default_factory=dict)

    def put(self, folder: str, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.arrays |= {f"{folder}/{name}": array for name, array in arrays.items()}

    def under(self, folder: str) -> Arrays:
        prefix = f"{folder}/"
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Equal contents give equal bytes: entries carry no time."""
        head = {"format": _MAGIC, "format_version": FORMAT_VERSION, "written_by": __version__}
        manifest = json.dumps({**head, "kind": self.kind, **self.manifest}, indent=1)
        with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as file:
            for name, data in {_MANIFEST: manifest.encode(), **self.blobs}.items():
                file.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
            for name, array in self.arrays.items():
                with file.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)


def shipped_path(preset: str) -> Path:
    """A shipped model's file: inside the installed package, or beside it in a checkout."""
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
    return folder / f"{preset}.model"


def read_archive(path: str | os.PathLike[str]) -> Archive:
    try:
        data = Path(path).read_bytes()
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(path)!r}: {reason}.") from None
    foreign = InputError(
        f"{str(path)!r} is not a metalearn model. Make one with `metalearn train`."
    )
    if not data.startswith(b"PK"):
        raise foreign
    with damage_reported(path), zipfile.ZipFile(io.BytesIO(data)) as file:
        unpacked = sum(entry.file_size for entry in file.infolist())
        if unpacked > _ALWAYS_ALLOWED + _MOST_EXPANSION * len(data):
            raise ValueError("its contents are far too large")
        manifest = json.loads(file.read(_MANIFEST)) if _MANIFEST in file.namelist() else None
        if not isinstance(manifest, dict) or manifest.get("format") != _MAGIC:
            raise foreign
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{str(path)!r} has format version {manifest['format_version']}, from a newer "
                f"metalearn; this one reads up to {FORMAT_VERSION}. Upgrade metalearn-forecast."
            )
        archive = Archive(manifest["kind"], manifest)
        for name in file.namelist():
            if name.endswith(".npy"):
                array = np.lib.format.read_array(io.BytesIO(file.read(name)), allow_pickle=False)
                archive.arrays[name.removesuffix(".npy")] = array
            elif name != _MANIFEST:
                archive.blobs[name] = file.read(name)
    return archive


@contextmanager
def damage_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever goes wrong in making sense of a file, the cause is the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        raise InputError(
            f"{str(path)!r} is damaged or incomplete ({cause}). Copy it again, or train anew."
        ) from None


def require(condition: Any, complaint: str) -> None:
    """For use under `damage_reported`."""
    if not condition:
        raise ValueError(complaint)
