"""One series' weights in plain words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.explanation.contributions import contributions
from metalearn.explanation.evidence import Evidence
from metalearn.explanation.glossary import method_label, observation

_LEADERS = 3
_LEAST_WEIGHT = 0.05
_LEAST_EFFECT = 0.005
_REASONS = 3


class Story(NamedTuple):
    carriers: str
    reasons: list[str]  # A sentence or two for each leading method.
    cautions: list[str]

    def __str__(self) -> str:
        return "\n".join([self.carriers, *(f"- {each}" for each in self.reasons), *self.cautions])


def stories(evidence: Evidence, rows: Sequence[int]) -> Iterator[Story]:
    model = evidence.model
    found = contributions(model, evidence.inputs[rows], evidence.usable[rows])
    labels, features = list(map(method_label, model.design.names)), model.design.input_names
    for row, usual, effects, far in zip(rows, *found, evidence.unfamiliar(rows), strict=True):
        weights, inputs = evidence.weights[row], evidence.inputs[row].tolist()
        reasons = [
            f"The weight of {labels[k]} is {percent(weights[k])}, where a typical series gives it "
            f"{percent(usual[k])}. {_pushes(effects[k], features, inputs)}"
            for k in leaders(weights)
        ]
        yield Story(_carriers(weights, labels), reasons, _cautions(evidence, row, labels, far))


def leaders(weights: Floats) -> Ints:
    """The few methods worth naming, the heaviest first."""
    ranked = np.argsort(-weights, kind="stable")[:_LEADERS]
    return ranked[weights[ranked] >= min(_LEAST_WEIGHT, weights.max())]


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _carriers(weights: Floats, labels: list[str]) -> str:
    top = leaders(weights)
    named = listed([f"{labels[k]} ({percent(weights[k])})" for k in top])
    rest = np.delete(weights, top)
    others = np.count_nonzero(rest)
    if not others:
        return f"The forecast rests on {named}."
    who = "One other method has" if others == 1 else f"{others} other methods share"
    return f"The forecast rests most on {named}. {who} {percent(rest.sum())}."


def _pushes(effects: Floats, features: list[str], inputs: list[float]) -> str:
    strongest = np.argsort(-np.abs(effects), kind="stable")[:_REASONS]
    sentences = []
    for verb, sign in (("Raised", 1), ("Lowered", -1)):
        causes = [
            f"{_points(abs(effects[j]))} by {observation(features[j], inputs[j])}"
            for j in strongest
            if sign * effects[j] > _LEAST_EFFECT
        ]
        if causes:
            sentences.append(f"{verb} {listed(causes)}.")
    return " ".join(sentences) or "No one feature moves it much."


def _points(effect: float) -> str:
    points = round(100 * effect)
    return "1 point" if points == 1 else f"{points} points"


def _cautions(evidence: Evidence, row: int, labels: list[str], unfamiliar: bool) -> list[str]:
    failures = evidence.failures.get(row, {})
    cautions = [
        f"Seasonal naive stands in for {method_label(name)}, which failed: {cause.rstrip('.')}."
        for name, cause in failures.items()
    ]
    idle = ~evidence.usable[row] & (evidence.weights[row] == 0)
    if idle.any():
        names = listed([labels[k] for k in np.flatnonzero(idle)])
        cautions.append(f"Left out, as not suited to this series: {names}.")
    if unfamiliar:
        cautions.append(
            "This series is far from all that the model was trained on, so its weights are a guess."
        )
    return cautions
