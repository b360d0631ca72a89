"""An estimator's settings in a model file. Those that belong to one machine are left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_STORED = (
    *("h", "season_length", "n_trials", "time_budget", "random_state", "nonnegative", "strict"),
    *("fill", "aggregate", "id_col", "time_col", "target_col", "alias"),
)


def settings_record(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(settings[name]) for name in _STORED}


def settings_from(record: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: record[name] for name in _STORED if name in record}
    return {name: dict(v) if isinstance(v, list) else v for name, v in values.items()}


def _plain(value: Any) -> Any:
    """A mapping becomes pairs, as JSON would turn its numeric ids into text."""
    if isinstance(value, Mapping | pd.Series):
        return [[_plain(key), _plain(item)] for key, item in value.items()]
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or isinstance(value, int | float | str) else str(value)
