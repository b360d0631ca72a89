"""Numbers as people write them."""

import numpy as np
import pandas as pd

from metalearn.arrays import Floats
from metalearn.errors import InputError
from metalearn.io.wording import Where, quoted


def parse_numbers(cells: pd.Series, where: Where) -> Floats:
    values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    bad = ~np.isfinite(values) & cells.notna().to_numpy()
    if bad.any():
        i = int(bad.argmax())
        raise InputError(f"{quoted(cells.iloc[i])} at {where(i)} is not a finite number.")
    return values
