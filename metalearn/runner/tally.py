"""Accounts kept over several runs: their cost, and their failures, to be reported as one."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

from metalearn.panel import Panel
from metalearn.runner.failures import FailureLog
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Blocks, Runner
from metalearn.runner.work import Work


class Tally:
    def __init__(self, *, strict: bool = False) -> None:
        self.log = FailureLog(strict=strict)
        self._seen: set[tuple[object, str, str]] = set()
        self._correction = 0.0

    def clock(self) -> float:
        """CPU seconds, counting work done in workers or found in a cache as if done here."""
        return time.process_time() + self._correction

    def add(self, block: Panel, result: PoolResult, waited: float) -> None:
        self._correction += float(result.seconds.sum()) - waited
        for failure in result.failures:
            if (key := (block.ids[failure.row], failure.member, failure.cause)) not in self._seen:
                self._seen.add(key)
                self.log.add([failure], block.ids)


@dataclass(frozen=True)
class TalliedRunner(Runner):
    tally: Tally = field(default_factory=Tally)

    def stream(self, panel: Panel, work: Work, label: str = "Forecasting") -> Blocks:
        with closing(self._blocks(panel, work, label)) as blocks:
            while True:
                started = time.process_time()
                if (item := next(blocks, None)) is None:
                    return
                self.tally.add(*item[1:], time.process_time() - started)
                yield item


@contextmanager
def tallied(runner: Runner) -> Iterator[TalliedRunner]:
    """A runner whose failures are reported once, when the outermost such block ends."""
    if isinstance(runner, TalliedRunner):
        yield runner
        return
    tally = Tally(strict=runner.strict)
    yield TalliedRunner(runner.jobs, runner.cache, runner.client, runner.strict, tally)
    tally.log.report()
