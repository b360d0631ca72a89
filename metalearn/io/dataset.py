"""Series as a source gives them, with whatever the source says about them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Dataset:
    """A long frame of `unique_id, ds, y`, and one line that says what was understood.

    `horizon` and `season_length` are one number, a number for each id, or None if the source does
    not state them. `test` is the official test window that follows `frame`, if there is one.
    """

    frame: pd.DataFrame
    horizon: int | Mapping[Any, int] | None = None
    season_length: int | Mapping[Any, int] | None = None
    test: pd.DataFrame | None = None
    summary: str = ""
