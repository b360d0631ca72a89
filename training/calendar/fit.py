"""Training the calendar network, in two stages. A stopped run resumes.

The first stage never sees the left-out panels, nor the end of any other. The mean of its last
weights is the network that the learner judges. The second goes on with all data, and ships.
"""

import copy
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from metalearn.core.atomic import atomic_path
from metalearn.core.errors import logger
from metalearn.networks.calendar import CalendarNetwork
from training.calendar.examples import Examples, draw_examples
from training.calendar.tracks import Library
from training.commands import Workspace

_WARM_STEPS = 50
_AVERAGED_SHARE = 0.04


class Schedule(NamedTuple):
    """Drawing an example costs more than learning from it, so each lot is used twice."""

    lots: int = 130
    first_stage_lots: int = 65
    steps_a_lot: int = 100
    replay_after: int = 7
    batch: int = 256
    leads: int = 10  # The steps ahead that an example asks for.
    width: int = 192
    blocks: int = 2
    rate: float = 2.5e-3
    weight_decay: float = 0.04

    def scaled(self, effort: float) -> "Schedule":
        lots = max(round(self.lots * effort), 2)
        steps = min(max(round(self.steps_a_lot * self.lots * effort / lots), 1), self.steps_a_lot)
        first = lots * self.first_stage_lots // self.lots
        return self._replace(lots=lots, first_stage_lots=first, steps_a_lot=steps)


def calendar_network(stage: str, space: Workspace) -> CalendarNetwork:
    """The "first" or the "final" network, trained now if the work folder lacks it."""
    schedule = Schedule().scaled(space.effort)
    folder = space.work / "calendar" / hashlib.sha256(repr(schedule).encode()).hexdigest()[:8]
    if not (path := folder / f"{stage}.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        end = schedule.first_stage_lots if stage == "first" else schedule.lots
        with threadpool_limits(1):
            _train(schedule, end, space, folder)
    return CalendarNetwork.from_arrays(dict(np.load(path)))


def _train(schedule: Schedule, end: int, space: Workspace, folder: Path) -> None:
    import torch

    from training.calendar.model import Model, loss
    from training.networks.soap import Soap

    torch.set_num_threads(1)
    torch.manual_seed(0)
    model = Model(schedule.width, schedule.blocks)
    optimiser, mean, done = Soap(model.parameters(), schedule.weight_decay), copy.deepcopy(model), 0
    if (checkpoint := folder / "checkpoint.pt").exists():
        model, optimiser, mean, done = torch.load(checkpoint, weights_only=False)
    total = 2 * schedule.lots * schedule.steps_a_lot
    for number, lots in enumerate(_lots(schedule, done, end, space), start=done):
        losses = []
        for batch in _batches(lots, schedule.batch, number):
            tensors = Examples._make(map(torch.from_numpy, batch))
            (error := loss(tensors, model(tensors))).backward()
            losses.append(error.item())
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
            step = optimiser.steps
            optimiser.step(schedule.rate * min((step + 1) / _WARM_STEPS, 1 - step / total))
            for average, latest in zip(mean.parameters(), model.parameters(), strict=True):
                average.data.lerp_(latest.data, 1 / (1 + _AVERAGED_SHARE * step))
        logger.info("Calendar network: lot %s of %s, loss %.4f", number + 1, end, np.mean(losses))
        for stage, last in (("first", schedule.first_stage_lots), ("final", schedule.lots)):
            if number + 1 == last:
                with atomic_path(folder / f"{stage}.npz") as draft, draft.open("wb") as file:
                    np.savez(file, allow_pickle=False, **mean.export().to_arrays())
        with atomic_path(checkpoint) as draft:
            torch.save((model, optimiser, mean, number + 1), draft)


def _batches(lots: list[Examples], size: int, seed: int) -> Iterator[Examples]:
    joined = Examples._make(map(np.concatenate, zip(*lots, strict=True)))
    for rows in np.random.default_rng(seed).permutation(len(joined.series)).reshape(-1, size):
        yield Examples._make(field[rows] for field in joined)


def _lots(schedule: Schedule, first: int, end: int, space: Workspace) -> Iterator[list[Examples]]:
    """Each new lot with an earlier one. Given a second core, the next is drawn meanwhile."""
    pool = ProcessPoolExecutor(1) if effective_n_jobs(space.jobs or -1) > 1 else None
    kept: dict[int, Any] = {}
    try:
        for number in range(first, end):
            earlier = max(number - schedule.replay_after, number // 2)
            for each in (earlier, number, number + 1) if pool else (earlier, number):
                if each not in kept and each < end:
                    task = schedule, each, space
                    kept[each] = pool.submit(_draw, *task) if pool else _draw(*task)
            yield [kept[each].result() if pool else kept[each] for each in (earlier, number)]
            kept = {each: lot for each, lot in kept.items() if each >= earlier}
    finally:
        if pool:
            pool.shutdown(kill_workers=True)


def _draw(schedule: Schedule, number: int, space: Workspace) -> Examples:
    library = _library(space.panels, space.data, number < schedule.first_stage_lots)
    count = schedule.steps_a_lot * schedule.batch
    with np.errstate(all="ignore"):
        return draw_examples(np.random.default_rng(number), library, count, schedule.leads)


@cache
def _library(panels: Path, data: Path, first_stage: bool) -> Library:
    return Library(panels, data, first_stage=first_stage)
