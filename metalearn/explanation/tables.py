"""Importances as frames, measured on a sample of whatever series are at hand."""

import numpy as np
import pandas as pd

from metalearn.arrays import Bools, Floats, Singles
from metalearn.combiners.fforma import MetaModel
from metalearn.errors import InputError
from metalearn.explanation.evidence import Evidence
from metalearn.explanation.importances import by_gain, by_permutation, by_shap
from metalearn.learner.holdouts import Holdouts, build_holdouts
from metalearn.panel import Panel
from metalearn.runner.runner import Runner

KINDS = ("gain", "shap", "permutation")


def gain_table(model: MetaModel) -> pd.DataFrame:
    return _table(model, by_gain(model))


def shap_table(model: MetaModel, inputs: Singles, usable: Bools, most: int) -> pd.DataFrame:
    rows = _sample(len(inputs), most, model)
    return _table(model, by_shap(model, inputs[rows], usable[rows]))


def holdout_table(
    model: MetaModel, kind: str, holdouts: Holdouts | None, most: int
) -> pd.DataFrame:
    if holdouts is not None and kind == "shap":
        return shap_table(model, holdouts.inputs, holdouts.usable, most)
    if holdouts is None or len(holdouts) < 2:
        raise InputError("Permutation needs two or more series that are long enough to train on.")
    sample = holdouts.take(_sample(len(holdouts), most, model))
    return _table(model, by_permutation(model, sample, model.design.seed))


def panel_table(
    model: MetaModel, kind: str, panel: Panel, runner: Runner, most: int
) -> pd.DataFrame:
    """Only the sample goes through the pool."""
    sample = panel.take(_sample(len(panel), most, model))
    if kind == "shap":
        evidence = Evidence.gather(model, sample, runner)
        return shap_table(model, evidence.inputs, evidence.usable, most)
    holdouts = build_holdouts(sample, model.design, runner, purpose="the importances")
    return holdout_table(model, kind, holdouts, most)


def _sample(count: int, most: int, model: MetaModel) -> Bools:
    return np.random.default_rng(model.design.seed).permutation(count) < most


def _table(model: MetaModel, values: Floats) -> pd.DataFrame:
    table = pd.DataFrame(values, columns=["importance", *model.design.names])
    table.insert(0, "feature", model.design.input_names)
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)
