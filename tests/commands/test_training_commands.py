"""The shipped models' whole recipe, and the commands that follow it, on a tiny setting."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import metalearn as ml
from metalearn.pool.methods.network import shipped_network
from tests.support.series import noisy_frame
from training.data import M4, MONASH, PANELS
from training.networks.build import load_bank

pytestmark = pytest.mark.xdist_group("training commands")


def figures(line):
    return [float(each) for each in re.findall(r"\d+\.\d*", line)]


@pytest.fixture(scope="module")
def built(run, data, tmp_path_factory):
    pytest.importorskip("torch", reason="training the networks needs PyTorch")
    root = tmp_path_factory.mktemp("built")
    work, models = root / "work", root / "new" / "models"
    options = ["--data", data, "--work", work, "--effort", 0.002, "--seeds", 1]
    run("training.models", *options, "--jobs", 1, "--models", models)
    return SimpleNamespace(options=options, work=work, models=models)


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
@pytest.mark.parametrize(("preset", "sets"), [("default", PANELS), ("paper", M4)])
def test_the_built_models_load_and_forecast(built, preset, sets):
    model = ml.load(built.models / f"{preset}.model").set_params(n_jobs=1)
    assert model.preset == preset and model.model_.trainings[-1]["data"] == list(sets)
    forecast = model.predict(noisy_frame(3), h=4, season_length=4, level=80)
    bands = forecast[["FFORMA-lo-80", "FFORMA", "FFORMA-hi-80"]].to_numpy()
    assert bands.shape == (12, 3) and (np.diff(bands) > 0).all()


def test_the_default_model_carries_the_final_bank(built):
    network = ml.load(built.models / "default.model").model_.design.pool[0]
    final, holdout = (load_bank(built.work / f"bank_{b}.npz") for b in ("final", "holdout"))
    assert network.bank.digest == final.digest
    assert final.digest not in (holdout.digest, shipped_network().bank.digest)


def test_finished_networks_are_reused_unless_the_effort_differs(run, built, monkeypatch):
    def refuse(recipe, *_, **__):
        raise RuntimeError(f"{recipe.name} for {recipe.steps} steps")

    monkeypatch.setattr("training.networks.fit.fit", refuse)
    written = run("training.networks", *built.options).splitlines()
    assert written == [str(built.work / f"bank_{bank}.npz") for bank in ("holdout", "final")]
    with pytest.raises(RuntimeError, match="yearly for 1500 steps"):
        run("training.networks", *built.options, "--effort", 1)


def test_the_holdout_bank_is_scored_on_every_set(run, built, data):
    printed = run("training.networks.score", "--data", data, "--work", built.work, "--sample", 3)
    rows = {line.split()[1]: figures(line) for line in printed.splitlines()[2:]}
    assert {*PANELS, "m3_other", "tourism_monthly"} <= set(rows)
    assert all(len(row) == 5 and min(row[:3]) > 0 for row in rows.values())


@pytest.mark.filterwarnings("ignore:invalid value")  # So small a set may have no series to score.
def test_the_ablation_scores_each_step(run, built):
    printed = run("training.ablation", *built.options, "--jobs", 1, "--sample", 4)
    header, *rows = printed.splitlines()
    assert header.split() == [*PANELS, "m3"] and len(rows) == 8
    assert rows[-1].startswith("Learned from the prior")
    assert all(figures(row)[-1] > 0 for row in rows)


def test_choices_are_scored_in_the_later_period(run, built):
    _, *rows = run("training.forward", *built.options, "--jobs", 1).splitlines()
    assert [row.split(",")[0] for row in rows] == ["OWA"] * 6 + ["MSIS"] * 4
    scores = np.array([figures(row.partition(":")[2]) for row in rows])
    assert scores.shape == (10, 3) and (scores > 0).all()


def test_each_set_is_left_out_in_turn(run, built, tmp_path):
    folders = ["--models", built.models, "--results", tmp_path / "results"]
    printed = run("benchmarks.left_out", *built.options, "--jobs", 1, *folders)
    means = [pd.read_parquet(folders[-1] / f"{name}.left-out.parquet").mean() for name in MONASH]
    expected = np.exp(np.log(means).mean(axis=0))
    assert figures(printed.splitlines()[-1]) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("training.models", ["--only", "paper"], "m4_yearly.parquet'. Name the folder"),
        ("training.networks", ["--effort", 0], "must be above 0"),
        ("training.networks.score", [], "Run `python -m training.networks` first"),
    ],
)
def test_bad_input_is_named(run, tmp_path, capsys, name, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        run(name, "--data", tmp_path, "--work", tmp_path, *arguments)
    assert message in capsys.readouterr().err
