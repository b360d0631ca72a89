"""metalearn, through the function that its workers run."""

import time

import numpy as np

from benchmarks.contenders import given_series
from metalearn.pool.members import resolve_pool
from metalearn.runner.entries import decode
from metalearn.runner.executors import warm_up
from metalearn.runner.work import Work, compute


def main() -> None:
    work = Work(resolve_pool("paper"), "native")
    warm_up(work)
    for line, series in enumerate(given_series()):
        started = time.process_time()
        [entries] = compute(work, [(series, work.keys)])
        total = time.process_time() - started
        seconds = {
            member.name: decode(entries[key], series.horizon)[1]
            for member, key in zip(work.members, work.keys, strict=False)
        }
        seconds["features"] = np.frombuffer(entries[work.keys[-1]])[-1]
        seconds["overhead"] = total - sum(seconds.values())
        for method, spent in seconds.items():
            print(f"{line},{method},{spent}")


if __name__ == "__main__":
    main()
