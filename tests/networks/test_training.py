"""The recipe's data, and its resumption. Only the last tests need PyTorch."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from metalearn.core.errors import InputError
from metalearn.networks.encoding import encode
from metalearn.networks.forward import decode, perceive
from tests.support.networks import small_network, wavy
from training.data import PANELS, training_parts
from training.networks.build import build_bank, load_bank
from training.networks.recipe import RECIPES, SYNTHETIC
from training.networks.stream import stream
from training.networks.windows import Corpus
from training.synthetic import synthetic_series


def panels(altered=lambda horizon: slice(0)):
    def series(name):
        parts = [wavy(n, 12) for n in (70, 301, 450)]
        for y in parts:
            y[altered(PANELS[name].horizon)] *= 100
        return parts

    return series


def real(recipe):
    return recipe._replace(sources=tuple(s for s in recipe.sources if s.panel != SYNTHETIC))


def same_examples(recipe, altered, holdout):
    plain, other = (
        next(stream(real(recipe), source, 600, holdout=holdout))
        for source in (panels(), panels(altered))
    )
    assert all(np.isfinite(field).all() for field in plain)
    return all(np.array_equal(a, b) for a, b in zip(plain, other, strict=True))


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.name)
def test_the_holdout_bank_sees_all_but_the_holdouts(recipe):
    assert same_examples(recipe, lambda h: slice(-h, None), holdout=True)
    assert not same_examples(recipe, lambda h: slice(-h - 1, -h), holdout=True)
    assert not same_examples(recipe, lambda h: slice(-1, None), holdout=False)


def test_only_m4_and_synthetic_series_are_trained_on():
    names = {source.panel for recipe in RECIPES for source in recipe.sources}
    assert all(name == SYNTHETIC or name.startswith("m4_") for name in names)


def test_training_parts_leave_out_the_test_window(tmp_path):
    rows = [("b", 2, 2.0, False), ("a", 1, 5.0, False), ("b", 1, 1.0, False), ("b", 3, 9.0, True)]
    pd.DataFrame(rows, columns=["unique_id", "ds", "y", "is_test"]).to_parquet(
        tmp_path / "p.parquet"
    )
    parts = training_parts("p", tmp_path)
    assert [(name, y.tolist()) for name, y in parts.items()] == [("b", [1, 2]), ("a", [5])]
    with pytest.raises(InputError, match="no file"):
        training_parts("absent", tmp_path)


def test_the_mase_scale_covers_the_history_alone():
    y = wavy(40, 4)
    corpus = Corpus([np.arange(9.0), y], 4, 8, mase_lag=4)
    scale = corpus.mase_scales(np.array([9 + 5]), np.array([9 + 30]))
    assert scale * y.max() == pytest.approx(np.abs(y[9:30] - y[5:26]).mean())


@pytest.mark.parametrize("m", [1, 2, 7])
def test_synthetic_series_follow_their_seed(m):
    first, again, other = (synthetic_series(50, 60, m, seed) for seed in (1, 1, 2))
    assert np.isfinite(first).all() and (first < 0).any() and (first == 0).any()
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_build_trains_only_what_it_lacks(tmp_path, monkeypatch):
    trained = []

    def fit(recipe, panels, *, holdout):
        trained.append((recipe.name, holdout))
        return small_network(recipe.layout)

    monkeypatch.setitem(sys.modules, "training.networks.fit", SimpleNamespace(fit=fit))
    yearly, general = RECIPES[0], RECIPES[-1]
    build_bank("holdout", [general], panels(), tmp_path)
    path = build_bank("holdout", [general, yearly], panels(), tmp_path)
    assert len(load_bank(path).networks) == 2
    build_bank("holdout", [general, yearly._replace(steps=7)], panels(), tmp_path)
    build_bank("final", [general], panels(), tmp_path)
    assert trained == [("general", True), ("yearly", True), ("yearly", True), ("general", False)]


def test_numpy_forecasts_what_pytorch_trained():
    torch = pytest.importorskip("torch")
    from training.networks.fit import export
    from training.networks.model import Model

    layout = RECIPES[1].layout
    code = encode(wavy(64, 4)[None].astype(np.float32), np.array([64]), 4, layout, layout.horizon)
    model = Model(layout, code, width=16, blocks=2)
    torch.nn.init.normal_(model.layers[-1].weight, 0, 0.3, torch.Generator().manual_seed(0))
    model.half().float()
    ours = decode(perceive(export([model], layout).layers, code.inputs), code, layout)
    for array, tensor in zip(ours, model(code._make(map(torch.tensor, code))), strict=True):
        np.testing.assert_allclose(array, tensor.detach().numpy(), rtol=1e-4, atol=1e-4)


def test_training_learns_a_trend():
    pytest.importorskip("torch")
    from training.networks.fit import fit

    lines = [np.arange(start, start + 60.0) for start in range(1, 200, 10)]
    recipe = RECIPES[0]._replace(
        sources=RECIPES[0].sources[:1], steps=90, batch=32, width=16, seeds=1
    )
    network = fit(recipe, lambda name: lines, holdout=True)
    mean, _ = network.forecast(np.arange(30.0, 70), 1, 6)
    np.testing.assert_allclose(mean, np.arange(70, 76), atol=0.5)
