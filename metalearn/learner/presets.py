"""What each preset of FFORMA is made of."""

from typing import NamedTuple

from metalearn.checks import checked_choice
from metalearn.pool.table import POOLS


class Preset(NamedTuple):
    pool: tuple[str, ...]
    folds: int
    trials: int
    # Whether the learner sees the members' forecasts, minimises the error of their combination,
    # and sizes each tail. If not, all three follow the paper.
    extended: bool


PRESETS = {
    "paper": Preset(POOLS["paper"], folds=10, trials=10, extended=False),
    "default": Preset(
        (
            *("network", "arima", "ets", "tbats", "stlm_ar", "rw_drift", "theta", "naive"),
            *("snaive", "naive2", "damped", "ces", "dotm", "sparse_ar", "intermittent"),
        ),
        folds=5,
        trials=0,
        extended=True,
    ),
}


def preset_named(name: object) -> Preset:
    return PRESETS[checked_choice(name, "preset", PRESETS)]
