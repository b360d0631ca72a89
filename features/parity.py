"""Compare both feature engines with R's values, and write `parity.md`.

Run `python -m features.parity` from the root of the repository, with the test extra installed.
"""

import platform
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from metalearn.core.arrays import Floats
from metalearn.features.compute import compute_features
from metalearn.features.names import ENGINES, FEATURE_NAMES
from tests.support.reference import reference_records, reference_series
from tests.support.shared import SHARED
from training.commands import command_parser, evenly_spaced

Record = dict[str, Any]

FITTED = ("alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma", "garch_acf", "garch_r2")
TOLERANCES = np.array([0.05 if name in FITTED else 0.001 for name in FEATURE_NAMES])
REQUIRED = np.array([0.70 if name in FITTED else 0.97 for name in FEATURE_NAMES])
_TIMED = {
    "M3 yearly and other": ("m3", 1),
    "M3 quarterly": ("m3", 4),
    "M3 monthly": ("m3", 12),
    "M4 hourly": ("m4", 24),
}


def available_records() -> list[Record]:
    """R's records, without those of M4 where that data is absent."""
    has_m4 = all((SHARED / f"data/m4_{name}.parquet").exists() for name in ("hourly", "weekly"))
    records = reference_records("features/r_features.jsonl")
    return [record for record in records if has_m4 or record["set"] != "m4"]


def agreement(records: list[Record], values: Floats) -> Floats:
    """For each feature, the share of the series that R has a value for on which ours is close."""
    expected = r_values(records)
    close = np.abs(values - expected) <= TOLERANCES * np.maximum(1.0, np.abs(expected))
    return close.sum(axis=0) / np.isfinite(expected).sum(axis=0)


def r_values(records: list[Record]) -> Floats:
    """Series by feature, with NaN where R has no value."""
    return np.array([[r["features"][name] for name in FEATURE_NAMES] for r in records], dtype=float)


def measure(records: list[Record], engine: str) -> tuple[Floats, Floats]:
    """The features of each record's series, and the CPU seconds that they took once warm."""
    work = [(reference_series(record)[0], record["season_length"]) for record in records]
    for y, season_length in (work[0], (work[0][0][:7], 1)):
        compute_features(y, season_length, engine)
    values, seconds = [], []
    with threadpool_limits(1):  # Idle BLAS threads spin, and would count as work.
        for y, season_length in work:
            start = time.process_time()
            values.append(compute_features(y, season_length, engine))
            seconds.append(time.process_time() - start)
    return np.array(values), np.array(seconds)


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _agreement_table(records: list[Record], shares: list[Floats]) -> str:
    counts = np.isfinite(r_values(records)).sum(axis=0)
    rows = [
        [f"`{name}`", str(counts[i]), f"{TOLERANCES[i]:g}", f"{REQUIRED[i]:.0%}"]
        + [f"{share[i]:.1%}" for share in shares]
        for i, name in enumerate(FEATURE_NAMES)
    ]
    rows.append(["Features that pass", "", "", ""] + [str((s >= REQUIRED).sum()) for s in shares])
    return _table(["Feature", "Series", "Tolerance", "Required", *ENGINES], rows)


def _speed_table(records: list[Record], seconds: list[Floats]) -> str:
    rows = []
    for label, group in _TIMED.items():
        if chosen := [i for i, r in enumerate(records) if (r["set"], r["season_length"]) == group]:
            length = np.mean([records[i]["features"]["series_length"] for i in chosen])
            rows.append(
                [label, f"{length:.0f}"] + [f"{1e3 * s[chosen].mean():.1f}" for s in seconds]
            )
    return _table(["Series", "Mean length", *ENGINES], rows)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main() -> None:
    parser = command_parser(__doc__, "sample")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_suffix(".md"))
    options = parser.parse_args()
    records = evenly_spaced(available_records(), options.sample)
    values, seconds = zip(*(measure(records, engine) for engine in ENGINES), strict=True)
    report = f"""# Parity with R

Written by `python -m features.parity`, from {len(records)} series of `r_features.jsonl`
(R 4.2, forecast 8.20, tsfeatures 1.1.1.9000). The second engine is the Python package
tsfeatures {version("tsfeatures")}.

## Agreement

The share of series within the tolerance, among those where R has a value. The tolerance is absolute
up to 1 and relative above. It is wider for the seven features that depend on where an optimiser
stops.

{_agreement_table(records, [agreement(records, found) for found in values])}

## Speed

Mean CPU milliseconds for all 42 features of a series, on one core of {_processor()}.

{_speed_table(records, list(seconds))}
"""
    options.output.write_text(report, encoding="utf-8")


if __name__ == "__main__":
    main()
