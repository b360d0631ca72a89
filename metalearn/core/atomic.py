"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from metalearn.core.errors import InputError


def draft_beside(final: Path) -> Path:
    return final.with_name(f".{secrets.token_hex(8)}.part")


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft path beside `target`, which takes its place if the block ends well."""
    final = Path(target).resolve()  # Write through a symbolic link, not over it.
    draft = draft_beside(final)
    try:
        if final.exists() and not final.is_file() and not final.is_dir():
            yield final  # A device or a pipe cannot be replaced.
            return
        yield draft
        if final.is_file():
            draft.chmod(final.stat().st_mode)
        draft.replace(final)
    except OSError as error:
        raise InputError(f"Cannot write {str(target)!r}: {error.strerror or error}.") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()
