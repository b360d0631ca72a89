"""`metalearn train`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from metalearn.cli import options
from metalearn.cli.options import given, option
from metalearn.cli.terminal import say
from metalearn.core.errors import InputError

if TYPE_CHECKING:
    from metalearn.io.builtin import Dataset


def train(
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help=options.DATA_HELP)],
    *,
    output: Annotated[str, option("--output", "-o", metavar="FILE", help="The model to write.")],
    horizon: options.Horizon = None,
    preset: options.Preset = None,
    trials: options.Trials = None,
    time_budget: Annotated[
        float | None, option("--time-budget", metavar="SECONDS", help="A limit on tuning.")
    ] = None,
    pool: Annotated[
        str | None, option("--pool", metavar="NAMES", help="Methods, such as ets,theta,naive.")
    ] = None,
    engine: options.Engine = "native",
    season_length: options.SeasonLength = None,
    fill: options.Fill = None,
    strict: options.Strict = False,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
    reading: dict[str, Any],
) -> None:
    """Train a FFORMA model on one or more sets of series.

    Example: metalearn train m3-yearly m3-quarterly --preset paper -o m3.model
    """
    from metalearn.cli.inputs import cluster, read, task_of
    from metalearn.estimators.fforma import FFORMA
    from metalearn.io.writing import check_output

    if output == "-":
        raise InputError("A model cannot go to standard output. Give -o the name of a file.")
    check_output(output, data, table=False)
    names = [name.strip() for name in pool.split(",")] if pool and "," in pool else pool
    model = FFORMA(
        **given(preset=preset, pool=names, n_trials=trials, time_budget=time_budget, fill=fill),
        **given(engine=engine, strict=strict, random_state=seed, n_jobs=jobs, cache_dir=cache),
    )
    datasets = [read(source, reading) for source in data]
    tasks = [task_of(dataset, horizon, season_length) for dataset in datasets]
    with cluster(scheduler) as client:
        model.set_params(client=client)
        model.fit_panel(_joined_panel(datasets, tasks, model.fill), model.runner())
    model.set_params(**{name: _shared(tasks, name) for name in ("h", "season_length")}).save(output)
    if model.training_set_ is not None:
        scores = model.model_.trainings[-1]["holdout_owa"]
        say(
            f"Trained on {len(model.training_set_):,} series. OWA on their holdouts: "
            f"{scores['out of fold']:.3f} out of fold, {scores['before training']:.3f} before."
        )
    say(f"Wrote {output}.")


def _joined_panel(datasets: list["Dataset"], tasks: list[dict[str, Any]], fill: Any) -> Any:
    """Each set keeps its own calendar, and series of the same name in two sets stay two."""
    from metalearn.core.panel import joined
    from metalearn.io.frames import to_panel

    pairs = zip(datasets, tasks, strict=True)
    return joined([to_panel(dataset.frame, fill=fill, **task)[0] for dataset, task in pairs])


def _shared(tasks: list[dict[str, Any]], name: str) -> int | None:
    """The one number that all series have, if they do."""
    settings = (task[name] for task in tasks)
    values = {v for each in settings for v in (each.values() if isinstance(each, dict) else [each])}
    return values.pop() if len(values) == 1 else None
