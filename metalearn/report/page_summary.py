"""What the page says of all series together, and what it admits to leaving out."""

from typing import Any

import numpy as np

from metalearn.explanation.evidence import Evidence
from metalearn.explanation.glossary import meaning, method_label
from metalearn.explanation.words import percent
from metalearn.report.findings import PERMUTED_SERIES, SHAP_SERIES, Findings
from metalearn.report.page_details import Details


def summary(evidence: Evidence) -> dict[str, Any]:
    panel, names = evidence.panel, evidence.model.design.names
    means = evidence.weights.mean(axis=0)
    unfamiliar = set(np.flatnonzero(evidence.unfamiliar()).tolist())
    doubts = [
        f"{len(rows):,} {cause}"
        for cause, rows in (
            ("where a method failed", evidence.failures),
            ("unlike any in training", unfamiliar),
        )
        if rows
    ]
    leader = method_label(names[means.argmax()])
    tiles = [
        ["Series", f"{len(panel):,}", f"{_span(panel.lengths)} points each"],
        ["Steps ahead", _span(panel.horizons), _season(panel.season_lengths)],
        ["Most trusted", leader, f"{percent(means.max())} of the weight, on average"],
        [
            "To check",
            f"{len(unfamiliar | evidence.failures.keys()):,}",
            ", ".join(doubts) or "no method failed",
        ],
    ]
    return {"tiles": tiles, "meanWeights": means.round(4).tolist(), "levels": evidence.levels}


def importances(findings: Findings) -> dict[str, Any]:
    """Each kind as a list of features' values: overall, then for each method."""
    features = findings.model.design.input_names
    kinds = {
        kind: table.set_index("feature").loc[features].round(9).to_numpy().tolist()
        for kind, table in findings.importances.items()
    }
    return {"features": [[name, meaning(name)] for name in features], "importances": kinds}


def omissions(evidence: Evidence, listed: int, details: Details, permuted: bool) -> list[str]:
    count, richness = len(evidence.panel), details.richness
    said = {
        f"The table lists the {listed:,} largest of {count:,} series.": listed < count,
        f"Only the {details.charted:,} largest series have a chart and an explanation. For "
        "another, run metalearn explain with --series.": details.charted < count,
        f"Charts show at most the last {richness.history} points. The forecasts used the "
        "earlier ones too.": evidence.panel.lengths.max() > richness.history,
        "Charts do not show the methods' own forecasts.": not richness.members,
        f"SHAP importances are of {SHAP_SERIES:,} series, drawn at random.": count > SHAP_SERIES,
        f"Permutation importances are of at most {PERMUTED_SERIES:,} series, drawn at random.": (
            permuted and count > PERMUTED_SERIES
        ),
        "Permutation importances need two series that are long enough to hold out the horizon, so "
        "there are none.": not permuted,
        "Numbers are rounded. For the exact forecasts, run metalearn forecast.": True,
    }
    return [text for text, holds in said.items() if holds]


def _span(values: Any) -> str:
    least, most = values.min(), values.max()
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _season(season_lengths: Any) -> str:
    return (
        "no season" if season_lengths.max() == 1 else f"a season of {_span(season_lengths)} steps"
    )
