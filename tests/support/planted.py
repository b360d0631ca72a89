"""Series of two kinds, each with its own best method, and cheap models trained on them."""

from dataclasses import replace
from functools import cache

import numpy as np

import metalearn as ml
from tests.support.series import long_frame

POOL = ["naive", "snaive", "rw_drift"]
PLANTED = "hurst"


def two_kinds(count, n=32, seed=0):
    """Random walks, for naive, and fixed seasons of four, for seasonal naive."""
    rng = np.random.default_rng(seed)
    series = {}
    for i in range(count // 2):
        series[f"walk {i}"] = 200 + np.cumsum(rng.normal(0, 5, n))
        series[f"wave {i}"] = 200 + np.resize(rng.normal(0, 20, 4), n) + rng.normal(0, 1, n)
    return long_frame(series)


def untrained(preset="default", **settings):
    return ml.FFORMA(
        4, season_length=4, preset=preset, n_trials=0, n_jobs=1, **{"pool": POOL} | settings
    )


@cache
def cheap_model():
    """Shared, so only to be read."""
    return untrained().fit(two_kinds(120))


@cache
def planted_model(preset):
    """All its inputs are noise but one, which tells the two kinds apart."""
    model = untrained(preset)
    found = model.training_set(two_kinds(300))
    inputs = np.random.default_rng(1).normal(size=found.holdouts.inputs.shape)
    inputs[:, found.design.input_names.index(PLANTED)] += 6 * np.char.startswith(
        found.holdouts.ids, "wave"
    )
    holdouts = replace(found.holdouts, inputs=inputs.astype(np.float32))
    return model.fit(ml.TrainingSet(found.design, holdouts))
