"""Accounts kept over several runs: their cost, and their failures, to be reported as one."""

import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

from metalearn.errors import MetalearnWarning
from metalearn.panel import Panel
from metalearn.runner.failures import FailureLog
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work


class Tally:
    def __init__(self) -> None:
        self.log = FailureLog(strict=False)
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

    def stream(
        self, panel: Panel, work: Work, label: str = "Forecasting"
    ) -> Generator[tuple[slice, Panel, PoolResult], None, None]:
        with closing(super().stream(panel, work, label)) as blocks:
            while True:
                started = time.process_time()
                # The run's own report gives way to the tally's.
                with warnings.catch_warnings(action="ignore", category=MetalearnWarning):
                    item = next(blocks, None)
                if item is None:
                    return
                self.tally.add(*item[1:], time.process_time() - started)
                yield item


@contextmanager
def tallied(runner: Runner) -> Iterator[TalliedRunner]:
    """A runner whose failures are reported once, when the outermost such block ends."""
    if isinstance(runner, TalliedRunner):
        yield runner
        return
    whole = TalliedRunner(runner.jobs, runner.cache, runner.client, runner.strict)
    yield whole
    whole.tally.log.report()
