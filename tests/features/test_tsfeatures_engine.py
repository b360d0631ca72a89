"""The package changes the process that imports it, so it is tried in a fresh one."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from metalearn.features.compute import compute_features
from metalearn.features.names import FEATURE_NAMES

Y = np.random.default_rng(0).normal(size=48).cumsum() + np.arange(48) % 4
SCRIPT = """
import json, os, sys, warnings
import numpy as np
from metalearn.features.compute import compute_features

def state():
    return warnings.warn, list(warnings.filters), dict(os.environ), np.geterr()

y, before = np.array(json.load(sys.stdin)), state()
cases = {"plain": y, "tiny": y * 1e-12, "two": y[:2], "five": y[:5], "line": np.arange(30.0)}
found = {name: compute_features(x, 4, "tsfeatures").tolist() for name, x in cases.items()}
warns = {name: vars(module).get("warn") for name, module in list(sys.modules.items()) if module}
muted = [name for name, warn in warns.items() if getattr(warn, "__name__", "") == "<lambda>"]
json.dump({"found": found, "kept": state() == before, "muted": muted}, sys.stdout)
"""


@pytest.fixture(scope="module")
def run():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=json.dumps(Y.tolist()),
        capture_output=True,
        text=True,
        # A dependency of the package would otherwise compile for 20 seconds on import.
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"stderr": done.stderr}


def test_the_caller_is_left_as_it_was(run):
    assert run["kept"]
    assert run["muted"] == []
    assert run["stderr"] == ""


def test_the_values_are_those_of_the_package(run):
    theirs = dict(zip(FEATURE_NAMES, run["found"]["plain"], strict=True))
    ours = dict(zip(FEATURE_NAMES, compute_features(Y, 4), strict=True))
    for name in ("x_acf1", "seas_pacf", "arch_lm", "stability", "unitroot_kpss", "series_length"):
        assert theirs[name] == pytest.approx(ours[name])
    assert theirs["entropy"] != pytest.approx(ours["entropy"])


def test_short_series_and_other_units_are_handled(run):
    assert np.isfinite(list(run["found"].values())).all()
    assert run["found"]["tiny"] == pytest.approx(run["found"]["plain"])
