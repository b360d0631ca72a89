"""Other people's data, which lies beside the checkout and may be absent."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("METALEARN_SHARED", Path(__file__).parents[3] / "shared"))


def shared_file(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is other people's data and is not in the repository")
    return path
