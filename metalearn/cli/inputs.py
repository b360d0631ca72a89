"""Turning what commands are given into data, horizons, models and a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from metalearn.api import load_model
from metalearn.cli.terminal import say
from metalearn.core.errors import InputError
from metalearn.estimators.fforma import FFORMA
from metalearn.io.builtin import Dataset
from metalearn.io.frames import ArrangedFrame
from metalearn.io.reading import load_dataset

# Files are read into these names, whatever a model's own frames were called.
_COLUMNS = {"id_col": "unique_id", "time_col": "ds", "target_col": "y"}


def read(source: str, reading: dict[str, Any]) -> Dataset:
    """Read and summarise a source. Its frame must not be edited in place."""
    dataset = load_dataset(source, **reading)
    say(dataset.summary)
    frame = ArrangedFrame(dataset.frame)
    frame.observations, frame.attrs = dataset.observations, dataset.frame.attrs
    return replace(dataset, frame=frame, observations=None)


def open_model(path: str) -> FFORMA:
    return load_model(path).set_params(**_COLUMNS)


def task_of(
    dataset: Dataset, horizon: int | None, season_length: int | None, model: FFORMA | None = None
) -> dict[str, Any]:
    """`h` and `season_length`: from the flags, else from the data, else from the model."""
    h: Any = dataset.horizon if horizon is None else horizon
    season: Any = dataset.season_length if season_length is None else season_length
    if model is not None and h is None and isinstance(model.h, int):
        h = model.h
    if h is None:
        raise InputError("Say how many steps to forecast, with --horizon.")
    undated = dataset.frame["ds"].dtype.kind in "iu"
    if model is not None and season is None and undated and isinstance(model.season_length, int):
        season = model.season_length
        say(f"The data has no dates, so it takes the model's season of {season}.")
    return {"h": h, "season_length": season}


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, if there is one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'metalearn-forecast[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            say("The cluster has no workers yet. Waiting for one.")
        yield client
