"""`metalearn backtest`."""

from pathlib import Path
from typing import Annotated, Any

from metalearn.cli import options
from metalearn.cli.options import given, option
from metalearn.core.errors import InputError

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
            dataset.frame, nonnegative=not allow_negative, client=client, **settings
        )
    if forecasts:
        write_frame(result.forecasts, forecasts)
    show(result.leaderboard, output)
