"""metalearn, through the function that its workers run, with a batch for each set."""

import time
from itertools import groupby

import numpy as np

from benchmarks.contenders import given_series
from metalearn.core.panel import Series
from metalearn.pool.members import resolve_pool
from metalearn.runner.executors import warm_up
from metalearn.runner.work import Work, compute, decode


def times(work: Work, batch: list[Series]) -> list[dict[str, float]]:
    """What the batch costs beyond its methods and features is shared out as overhead."""
    started = time.process_time()
    results = compute(work, [(series, work.keys) for series in batch])
    total = time.process_time() - started
    rows = []
    for series, entries in zip(batch, results, strict=True):
        pairs = zip(work.members, work.keys, strict=False)
        seconds = {member.name: decode(entries[key], series.horizon)[1] for member, key in pairs}
        rows.append(seconds | {"features": np.frombuffer(entries[work.keys[-1]])[-1]})
    overhead = (total - sum(sum(row.values()) for row in rows)) / len(rows)
    return [row | {"overhead": overhead} for row in rows]


def main() -> None:
    work = Work(resolve_pool("paper"), "native")
    warm_up(work)
    batches = groupby(given_series(), lambda series: series.season_length)
    rows = [row for _, batch in batches for row in times(work, list(batch))]
    for line, row in enumerate(rows):
        for method, spent in row.items():
            print(f"{line},{method},{spent}")


if __name__ == "__main__":
    main()
