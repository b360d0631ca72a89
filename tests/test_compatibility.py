"""What a release offered keeps working: its names, arguments, flags, columns and module paths.

`released/interface.json` is the record of commit 5a52bc0. To record another release, run this file
with that release first on `PYTHONPATH`, and keep what it prints.
"""

import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import metalearn as ml
from metalearn.cli.app import app
from metalearn.pool.task import Forecast
from tests.support.cli import run
from tests.support.series import noisy_frame

pytestmark = pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")

RECORD = Path(__file__).with_name("released") / "interface.json"
FRAME = noisy_frame(4)
ASK = {"h": 2, "season_length": 4, "n_jobs": 1}
# The fifth argument has another name, but takes what it took, as a test below shows.
RENAMED = "metalearn.pool.task.Forecast: 4: reach"

# Every module that the released docs name, and the names that they tell users to take from it.
DOCUMENTED = {
    "pool.task": "Task Forecast NotApplicable",
    "pool.table": "METHODS SCALED AS_GIVEN",
    "pool.members": "Method",
    "pool.modifiers": "Deseasonalised Trimmed WithSeason",
    "adapters.sktime": "FFORMAForecaster",
    "numerics.jit": "kernel summing_kernel",
    "archive": "FORMAT_VERSION",
    **dict.fromkeys(("cli", "report", "evaluation", "api", "estimators", "adapters", "io"), ""),
    **dict.fromkeys(("explanation", "combiners", "learner", "runner", "pool", "experts"), ""),
    **dict.fromkeys(("features", "networks", "numerics", "metrics", "panel"), ""),
    **dict.fromkeys(("learner.stored_trees", "numerics.kernel_cache", "features.shape"), ""),
    **dict.fromkeys(("features.correlation", "features.decomposition"), ""),
    **dict.fromkeys(("features.heterogeneity", "features.smoothing"), ""),
}


def arguments(function):
    """A fact for each argument: its place if it has one, its name and its default."""
    facts, required = [], []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            facts.append("**" if each.kind == each.VAR_KEYWORD else "*")
            continue
        if each.kind != each.KEYWORD_ONLY:
            facts.append(f"{place}: {each.name}")
        if each.default is each.empty:
            required.append(each.name)
        else:
            facts.append(f"{each.name}={getattr(each.default, '__name__', each.default)!r}")
    return [*facts, f"requires({', '.join(required)})"]


def described(path, value):
    """A function's arguments, or those of a class and of each method that we gave it."""
    if isinstance(value, type) and issubclass(value, BaseException):
        return {path: [base.__name__ for base in value.__mro__]}
    found = {path: arguments(value) if callable(value) else []}
    for base in reversed(value.__mro__) if isinstance(value, type) else ():
        for name in vars(base) if base.__module__.startswith("metalearn") else ():
            if not name.startswith("_"):
                member = getattr(value, name)
                found[f"{path}.{name}"] = arguments(member) if callable(member) else []
    return found


def names():
    from metalearn import experts

    listed = {"metalearn": ml.__all__, "metalearn.experts": experts.__all__}
    found = {}
    for path in ("metalearn", *(f"metalearn.{each}" for each in DOCUMENTED)):
        module, found[path] = importlib.import_module(path), []
        for name in listed.get(path) or DOCUMENTED[path.removeprefix("metalearn.")].split():
            found |= described(f"{path}.{name}", getattr(module, name))
    for name in ml.__all__:
        if hasattr(kind := getattr(ml, name), "get_params"):
            found[f"{name} settings"] = [f"{k}={v!r}" for k, v in kind().get_params().items()]
    found["metalearn.pool.table.METHODS"] = list(sys.modules["metalearn.pool.table"].METHODS)
    return found


def flags():
    program = typer.main.get_command(app)
    return {
        name: [
            flag
            + " VALUE" * (each.param_type_name == "option" and not each.is_flag)
            + "..." * each.multiple
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        ]
        + [f"requires({', '.join(each.name for each in command.params if each.required)})"]
        for name, command in {"metalearn": program, **program.commands}.items()
    }


def results(folder):
    """The columns of each frame, in their places, and what each other result offers."""
    model = ml.FFORMA(preset="paper", n_trials=0, **ASK).fit(FRAME)
    why, data = model.explain(FRAME, level=80), model.training_set_
    backtest = ml.backtest(FRAME, methods=["naive", "theta"], n_windows=1, **ASK)
    FRAME.to_csv(file := folder / "sales.csv", index=False)
    task = (file, "--horizon", 2, "--jobs", 1)
    frames = {
        "read_series": ml.read_series(file),
        **{
            f"forecast by {name}": ml.forecast(FRAME, method=name, level=[80, 95], **ASK)
            for name in ("fforma", "scum", "weighted", "optimum", "experts", "ets")
        },
        "extract_features": ml.extract_features(FRAME, n_jobs=1),
        "pool_forecasts": ml.pool_forecasts(FRAME, level=80, **ASK),
        "pool_details": ml.pool_details(FRAME, **ASK),
        "FFORMA.weights": model.weights(),
        "FFORMA.failures": model.failures(),
        "FFORMA.importances": model.importances(),
        "WeightedEnsemble.weights": ml.WeightedEnsemble(**ASK).weights(FRAME),
        "OptimumCombination.weights": ml.OptimumCombination(**ASK).weights(FRAME),
        **{f"TrainingSet.{k}": getattr(data, k) for k in ("errors", "features", "failures")},
        **{
            f"explain.{k}": getattr(why, k) for k in ("forecasts", "weights", "members", "features")
        },
        "explain.contributions": why.contributions("s0000"),
        "backtest.leaderboard": backtest.leaderboard,
        "backtest.forecasts": backtest.forecasts,
        "metalearn forecast": run("forecast", *task, "--level", 80).table,
        "metalearn backtest": run("backtest", *task, "--method", "naive").table,
        "metalearn evaluate": run("evaluate", *task, "--preset", "paper", "--trials", 0).table,
        "metalearn features": run("features", file, "--jobs", 1).table,
        "metalearn explain": run("explain").table,
        "metalearn explain DATA": run("explain", *task).table,
    }
    found = {name: [f"{i}: {c}" for i, c in enumerate(frame)] for name, frame in frames.items()}
    for name, result in {"Explanation": why, "Backtest": backtest}.items():
        found |= described(name, type(result))
        found[name] = []  # Users do not construct it.
    return found | {"Backtest": [name for name in vars(backtest) if not name.startswith("_")]}


def lost(part, today):
    """The recorded facts that no longer hold. Additions are free."""
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))[part]
    return [name for name in recorded if name not in today] + [
        f"{name}: {fact}"
        for name, facts in recorded.items()
        for fact in facts
        if fact not in today.get(name, facts)
    ]


def test_released_names_arguments_and_module_paths_remain():
    assert lost("names", names()) == [RENAMED]


def test_a_forecast_takes_and_gives_its_reach_as_released():
    mean, reach = np.array([10.0, 20.0]), np.array([[4.0, 5], [2, 3], [1, 2], [6, 7]])
    for forecast in (Forecast(mean, None, "", None, reach), Forecast(mean, reach=reach)):
        np.testing.assert_allclose(forecast.reach, reach)


def test_released_flags_remain():
    assert lost("flags", flags()) == []


def test_released_result_columns_remain(tmp_path):
    assert lost("results", results(tmp_path)) == []


def test_a_changed_default_or_a_new_required_argument_counts_as_lost():
    def load(path, key, *, members=None): ...

    today = names() | {"metalearn.load": arguments(load)}
    del today["metalearn.SCUM.fit"]
    assert lost("names", today) == [
        "metalearn.SCUM.fit",
        "metalearn.load: members=()",
        "metalearn.load: requires(path)",
        RENAMED,
    ]


RELEASED_STYLE_METHOD = """
import numpy as np

from metalearn.arrays import Floats
from metalearn.numerics.jit import kernel
from metalearn.pool import snaive
from metalearn.pool.task import Forecast, Task


@kernel
def total(y: Floats) -> float:
    result = 0.0
    for value in y:
        result += value
    return result


def forecast(task: Task) -> Forecast:
    recent = task.y[-task.season_length :]
    return Forecast(np.full(task.horizon, total(recent) / recent.size), snaive.forecast(task).sd)
"""


def documented_method():
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
    return textwrap.dedent(page.split("```python\n")[1].split("```")[0])


@pytest.mark.parametrize(
    ("file", "source"),
    [("recent.py", RELEASED_STYLE_METHOD), ("methods/recent.py", documented_method())],
    ids=["as released", "as today"],
)
def test_a_method_added_as_the_docs_say_works(file, source, tmp_path):
    pool = shutil.copytree(Path(ml.__file__).parent, tmp_path / "metalearn") / "pool"
    (pool / file).write_text(source, encoding="utf-8")
    table = (pool / "table.py").read_text(encoding="utf-8")
    table = table.replace("METHODS = {", 'METHODS = {"recent": SCALED,')
    (pool / "table.py").write_text(table, encoding="utf-8")
    FRAME.to_csv(tmp_path / "sales.csv", index=False)
    command = "forecast sales.csv --horizon 1 --season-length 4 --method recent --strict --cache c"
    subprocess.run(
        [sys.executable, "-m", "metalearn", *command.split(), "-o", "out.csv"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        check=True,
    )
    expected = FRAME.groupby("unique_id")["y"].apply(lambda y: y.iloc[-4:].mean())
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["recent"], expected)


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    warnings.simplefilter("ignore", ml.MetalearnWarning)
    with TemporaryDirectory() as scratch:
        parts = {"names": names(), "flags": flags(), "results": results(Path(scratch))}
    lines = {
        part: ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in facts.items())
        for part, facts in parts.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items()) + "\n}")
