"""`metalearn backtest` and `metalearn evaluate`, which score forecasts on the past."""

from pathlib import Path
from typing import Annotated, Any

from metalearn.cli import options
from metalearn.cli.options import given, option
from metalearn.core.errors import InputError, name_some, note

Methods = Annotated[
    list[str] | None,
    option("--method", metavar="NAME", help="A system or method. Repeat it; all five by default."),
]


def backtest(
    data: options.Data,
    *,
    horizon: options.Horizon = None,
    method: Methods = None,
    windows: Annotated[
        int | None, option("--windows", metavar="N", help="How many origins; 3 by default.")
    ] = None,
    step: Annotated[
        int | None,
        option("--step", metavar="N", help="Steps between origins; the horizon by default."),
    ] = None,
    level: options.Levels = None,
    output: options.Output = None,
    forecasts: Annotated[
        str | None, option("--forecasts", metavar="FILE", help="Write each window's forecasts too.")
    ] = None,
    season_length: options.SeasonLength = None,
    fill: options.Fill = None,
    allow_negative: options.AllowNegative = False,
    ceiling: options.Ceiling = None,
    strict: options.Strict = False,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
    reading: dict[str, Any],
) -> None:
    """Rank systems and methods on the past of the series in DATA.

    Example: metalearn backtest sales.xlsx --horizon 12 --method fforma --method scum
    """
    from metalearn.cli.inputs import cluster, read, task_of
    from metalearn.cli.terminal import show
    from metalearn.evaluation.backtest import backtest as run_backtest
    from metalearn.io.writing import check_output, write_frame

    for path in (output, forecasts):
        check_output(path, [data])
    if forecasts and Path(forecasts).resolve() == Path(output or "-").resolve():
        raise InputError("The leaderboard and --forecasts would go to one place. Name two files.")
    dataset = read(data, reading)
    settings = task_of(dataset, horizon, season_length)
    settings |= given(
        methods=method or None, n_windows=windows, step_size=step, level=level or None
    )
    settings |= given(fill=fill, random_state=seed, n_jobs=jobs, cache_dir=cache, strict=strict)
    with cluster(scheduler) as client:
        result = run_backtest(
            dataset.frame,
            nonnegative=not allow_negative,
            ceiling=ceiling,
            client=client,
            **settings,
        )
    if forecasts:
        write_frame(result.forecasts, forecasts)
    show(result.leaderboard, output)


def evaluate(
    data: options.Data,
    *,
    horizon: options.Horizon = None,
    preset: options.Preset = None,
    trials: options.Trials = None,
    output: options.Output = None,
    season_length: options.SeasonLength = None,
    fill: options.Fill = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    cache: options.Cache = None,
    reading: dict[str, Any],
) -> None:
    """Train FFORMA, and score it beside each method and their mean.

    A built-in set is scored on its official test window. A file is scored on its last points,
    which training does not see, nor what other series did on those dates.

    Example: metalearn evaluate m3-quarterly --preset paper
    """
    import pandas as pd

    from metalearn.cli.inputs import read, task_of
    from metalearn.cli.terminal import show
    from metalearn.estimators.fforma import FFORMA
    from metalearn.evaluation.backtest import fit_and_compare
    from metalearn.evaluation.scores import means
    from metalearn.io.writing import check_output

    check_output(output, [data])
    settings = given(preset=preset, n_trials=trials, random_state=seed, n_jobs=jobs)
    model = FFORMA(cache_dir=cache, **settings)
    runner, dataset = model.runner(), read(data, reading)
    history, actual = _split(dataset, task_of(dataset, horizon, season_length) | given(fill=fill))
    errors = fit_and_compare(model, history, actual, runner)
    table = pd.DataFrame([{"method": name, **means(each)} for name, each in errors.items()])
    show(table.sort_values("OWA", kind="stable"), output)


def _split(dataset: Any, task: dict[str, Any]) -> tuple[Any, Any]:
    """The histories, and what followed them."""
    import pandas as pd

    from metalearn.io.frames import to_panel

    panel, _ = to_panel(pd.concat([dataset.frame, dataset.test], ignore_index=True), **task)
    long_enough = panel.lengths > panel.horizons
    if not long_enough.any():
        raise InputError("No series is longer than the horizon. Give a shorter --horizon.")
    if not long_enough.all():
        note(f"Too short to score, and left out: {name_some(panel.ids[~long_enough])}.")
    panel = panel.take(long_enough)
    return panel.cut(panel.horizons)
