"""The arguments and flags that several commands share."""

from typing import Annotated, Any

import typer

DATA_HELP = (
    "A CSV, Excel, Parquet or .tsf file, - for standard input, or a built-in set such as m3."
)


def option(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Data = Annotated[str, typer.Argument(metavar="DATA", help=DATA_HELP)]
Horizon = Annotated[
    int | None, option("--horizon", metavar="N", help="Steps to forecast, unless DATA says.")
]
SeasonLength = Annotated[
    int | None,
    option("--season-length", metavar="N", help="Steps in a season. Inferred from the dates."),
]
Jobs = Annotated[int | None, option("--jobs", metavar="N", help="Processes. All cores by default.")]
Output = Annotated[
    str | None, option("--output", "-o", metavar="FILE", help="Write .csv, .parquet or .xlsx.")
]
Model = Annotated[
    str | None,
    option("--model", metavar="FILE", help="A model from `train`, in place of the shipped one."),
]
Preset = Annotated[str | None, option("--preset", metavar="NAME", help="default or paper.")]
Engine = Annotated[str, option("--engine", metavar="NAME", help="native or tsfeatures.")]
Trials = Annotated[
    int | None, option("--trials", metavar="N", help="Settings to try; 0 skips tuning.")
]
Levels = Annotated[
    list[float] | None,
    option("--level", metavar="PERCENT", help="Add an interval, such as 95. May be repeated."),
]
Fill = Annotated[
    str | None, option("--fill", metavar="seasonal|zero", help="What gaps are filled with.")
]
Seed = Annotated[int | None, option("--seed", metavar="N", help="The seed of whatever is random.")]
Strict = Annotated[bool, option("--strict", help="Stop if a method fails, and do not replace it.")]
AllowNegative = Annotated[
    bool, option("--allow-negative", help="Let series that were never negative go below zero.")
]
Cache = Annotated[
    str | None,
    option("--cache", metavar="FOLDER", help="Keep per-series work here, to resume or reuse."),
]
Scheduler = Annotated[
    str | None, option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]


def given(**settings: Any) -> dict[str, Any]:
    """The settings that the user chose, so that the rest keep their defaults."""
    return {name: value for name, value in settings.items() if value is not None}
