"""What a model was trained on, with which settings and scores."""

from collections.abc import Mapping
from typing import Any

from metalearn.combiners.fforma import MetaModel

Section = tuple[str, dict[str, str]]

_KINDS_SHOWN = 8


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
