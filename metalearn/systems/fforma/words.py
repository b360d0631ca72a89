"""One series' weights, and a model's training, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metalearn.core.arrays import Bools, Floats, Ints
from metalearn.systems.fforma.glossary import method_label, observation
from metalearn.systems.fforma.importances import contributions
from metalearn.systems.fforma.model import Evidence, MetaModel

_LEADERS = 3
_LEAST_WEIGHT = 0.05
_LEAST_EFFECT = 0.002
_REASONS = 3
_KINDS_SHOWN = 8
_UNFAMILIAR = "This series is far outside what the model was trained on. Its weights are a guess."

Section = tuple[str, dict[str, str]]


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
            f"{_standing(labels[k], weights[k], usual[k])} {_pushes(effects[k], features, inputs)}"
            for k in leaders(weights)
        ]
        idle = ~evidence.usable[row] & ~evidence.skipped[row] & (weights == 0)
        carriers = _carriers(weights, labels) + _left_out(idle, labels)
        if skipped := listed([labels[k] for k in np.flatnonzero(evidence.skipped[row])]):
            carriers += f" Skipped, as their weights would be too small to matter: {skipped}."
        yield Story(carriers, reasons, _cautions(evidence.failures.get(row, {}), far))


def leaders(weights: Floats) -> Ints:
    """The few methods worth naming, the heaviest first."""
    ranked = np.argsort(-weights, kind="stable")[:_LEADERS]
    return ranked[weights[ranked] >= min(_LEAST_WEIGHT, weights.max())]


def percent(share: float) -> str:
    return "under 1%" if 0 < share <= 0.005 else f"{share:.0%}"


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _carriers(weights: Floats, labels: list[str]) -> str:
    top = leaders(weights)
    named = listed([f"{labels[k]} ({percent(weights[k])})" for k in top])
    rest = np.delete(weights, top)
    others = np.count_nonzero(rest)
    if not others:
        return f"The forecast rests on {named}."
    who = "One other method has" if others == 1 else f"The other {others} methods share"
    return f"The forecast rests most on {named}. {who} {percent(rest.sum())}."


def _left_out(idle: Bools, labels: list[str]) -> str:
    names = listed([labels[k] for k in np.flatnonzero(idle)])
    return f" Not suited to this series, and left out: {names}." if names else ""


def _standing(label: str, weight: float, usual: float) -> str:
    now, before = percent(weight), percent(usual)
    change = f"{'up' if weight > usual else 'down'} from its usual {before}"
    return f"The weight of {label} is {now}, {'as usual' if now == before else change}."


def _pushes(effects: Floats, features: list[str], inputs: list[float]) -> str:
    """The side that won comes first, and the rest is summed, so that the figures add up."""
    strongest = np.argsort(-np.abs(effects), kind="stable")[:_REASONS]
    named = strongest[np.abs(effects[strongest]) >= _LEAST_EFFECT]
    if not named.size:
        return "No one feature moves it much."
    sentences = []
    for sign in (1, -1) if effects.sum() >= 0 else (-1, 1):
        causes = [
            f"{observation(features[j], inputs[j])} ({effects[j]:+.1%})"
            for j in named
            if sign * effects[j] > 0
        ]
        if causes:
            sentences.append(f"{'Raised' if sign > 0 else 'Lowered'} by {listed(causes)}.")
    rest = np.delete(effects, named).sum()
    if abs(rest) >= _LEAST_EFFECT:
        sentences.append(f"All other features: {rest:+.1%}.")
    return " ".join(sentences)


def _cautions(failures: Mapping[str, str], unfamiliar: bool) -> list[str]:
    cautions = [
        f"Seasonal naive stands in for {method_label(name)}, which failed: {cause.rstrip('.')}."
        for name, cause in failures.items()
    ]
    return [*cautions, _UNFAMILIAR] if unfamiliar else cautions


def sections(model: MetaModel) -> list[Section]:
    """The model's make-up, then each training that it went through, as labelled facts."""
    design = model.design
    facts = {
        "Preset": design.preset,
        "Methods": ", ".join(design.names),
        "Features": f"{len(design.input_names)}, from the {design.engine} engine",
    }
    if not model.trainings:
        facts["Training"] = "none, so all methods get equal weights"
    trainings = [
        ("Adapted" if number else "Trained", _training(record, design.names))
        for number, record in enumerate(model.trainings)
    ]
    return [("Model", facts), *trainings]


def description(model: MetaModel) -> str:
    return "\n".join(
        "\n".join([title, *(f"  {label + ':':<14}{text}" for label, text in facts.items())])
        for title, facts in sections(model)
    )


def _training(record: Mapping[str, Any], names: list[str]) -> dict[str, str]:
    scores, trials = record["holdout_owa"], record["trials"]
    best = min(names, key=scores.__getitem__)
    settings = ", ".join(f"{name} {value:.3g}" for name, value in record["settings"].items())
    return {
        **({"Data": ", ".join(record["data"])} if "data" in record else {}),
        "On": f"{record['series']:,} holdouts: {_kinds(record['kinds'])}",
        "Error (OWA)": f"{scores['out of fold']:.3f} out of fold, against "
        f"{scores['before training']:.3f} before this training and {scores[best]:.3f} for the "
        f"best single method, {best}. Naive2 scores 1, and lower is better.",
        "Settings": f"{settings}; " + (f"tuned in up to {trials} trials" if trials else "untuned"),
        "By": f"metalearn {record['version']}",
    }


def _kinds(kinds: list[dict[str, int]]) -> str:
    ranked = sorted(kinds, key=lambda kind: -kind["series"])
    parts = [
        f"{kind['series']:,} with season {kind['season_length']} and horizon {kind['horizon']}"
        for kind in ranked[:_KINDS_SHOWN]
    ]
    if len(parts) == 1:
        return f"all {parts[0].partition(' ')[2]}"
    if rest := sum(kind["series"] for kind in ranked[_KINDS_SHOWN:]):
        parts.append(f"{rest:,} of other kinds")
    return "; ".join(parts)
