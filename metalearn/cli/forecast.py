"""`metalearn forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from metalearn.cli import options
from metalearn.cli.options import given, option
from metalearn.core.errors import InputError

if TYPE_CHECKING:
    from metalearn.estimators.base import Forecaster

Method = Annotated[
    str | None,
    option(
        "--method",
        metavar="NAME",
        help="fforma (the default), scum, weighted, optimum, experts, or one method such as ets.",
    ),
]
Quantiles = Annotated[
    list[float] | None,
    option("--quantile", metavar="P", help="Add a quantile, such as 0.9. May be repeated."),
]
Plot = Annotated[
    str | None,
    option("--plot", metavar="FILE", help="Draw the six largest series, as .png, .svg or .pdf."),
]


def forecast(
    data: options.Data,
    *,
    horizon: options.Horizon = None,
    model: options.Model = None,
    method: Method = None,
    preset: options.Preset = None,
    level: options.Levels = None,
    quantile: Quantiles = None,
    output: options.Output = None,
    plot: Plot = None,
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
    """Forecast every series in DATA.

    With --scheduler, DATA may be a folder of Parquet files, and -o a folder to write.

    Example: metalearn forecast sales.xlsx --horizon 12 --level 95 -o forecasts.xlsx
    """
    from metalearn.cli.inputs import cluster, read, task_of
    from metalearn.estimators.arguments import checked_levels, checked_quantiles
    from metalearn.io.frames import horizons_of
    from metalearn.io.writing import check_output, check_row_count, write_frame

    asked: dict[str, Any] = {
        "level": checked_levels(level),
        "quantiles": checked_quantiles(quantile),
    }
    if plot is not None:
        _check_plot(plot, data, model, output)
    settings = given(fill=fill, random_state=seed, n_jobs=jobs, cache_dir=cache, ceiling=ceiling)
    settings |= given(nonnegative=False if allow_negative else None, strict=strict or None)
    forecaster: Any = _forecaster(model, method, preset).set_params(**settings)
    if scheduler and output and Path(data).is_dir() and Path(output).suffix in ("", ".parquet"):
        if plot is not None:
            raise InputError("--plot cannot draw a folder that is forecast on a cluster.")
        forecaster.set_params(**given(h=horizon), season_length=season_length)
        _forecast_folder(forecaster, data, output, asked, scheduler, reading)
        return
    check_output(output, [data, model])
    dataset = read(data, reading)
    task = task_of(dataset, horizon, season_length, forecaster if model else None)
    check_row_count(output, int(horizons_of(task["h"], dataset.frame["unique_id"].unique()).sum()))
    with cluster(scheduler) as client:
        forecasts = forecaster.set_params(client=client, **task).predict(dataset.frame, **asked)
    write_frame(forecasts, output)
    if plot is not None:
        from metalearn.report.forecast_plot import write_picture

        write_picture(dataset.frame, forecasts, plot, forecaster.fill)


def _check_plot(plot: str, data: str, model: str | None, output: str | None) -> None:
    from metalearn.io.writing import check_output
    from metalearn.report.forecast_plot import picture_format

    picture_format(plot)
    check_output(plot, [data, model], table=False)
    if output and Path(plot).resolve() == Path(output).resolve():
        raise InputError("--plot and --output name the same file. Give each its own.")


def _forecaster(model: str | None, method: str | None, preset: str | None) -> "Forecaster":
    from metalearn.api import ready_forecaster
    from metalearn.cli.inputs import open_model

    method = (method or "fforma").lower()
    if method != "fforma" and (model or preset):
        raise InputError(f"--model and --preset belong to fforma, not to {method}.")
    if model and preset:
        raise InputError("A model has its own preset. Give --model or --preset, not both.")
    return open_model(model) if model else ready_forecaster(None, method, **given(preset=preset))


def _forecast_folder(
    forecaster: "Forecaster",
    source: str,
    target: str,
    asked: dict[str, Any],
    scheduler: str,
    reading: dict[str, Any],
) -> None:
    from metalearn.cli.inputs import cluster
    from metalearn.estimators.partitioned import forecast_partitions

    for name, value in reading.items():
        if name != "aggregate" and not (name.endswith("_col") and len(value) == 1):
            raise InputError(
                "A folder on a cluster takes one --id, --time, --target and --aggregate."
            )
        forecaster.set_params(**{name: value if name == "aggregate" else value[0]})
    with cluster(scheduler) as client:
        forecast_partitions(source, target, model=forecaster, client=client, **asked)
