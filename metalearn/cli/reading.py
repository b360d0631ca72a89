"""The flags that say how a file is read, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer


def _flag(kind: Any, spelling: str, metavar: str | None, text: str) -> Any:
    details = typer.Option(
        spelling, metavar=metavar, help=text, show_default=False, rich_help_panel="Reading the file"
    )
    return Annotated[kind | None, details]


_FLAGS = {
    "id_col": _flag(
        list[str], "--id", "COLUMN", "Column that tells series apart. May be repeated."
    ),
    "time_col": _flag(
        list[str], "--time", "COLUMN", "Column of dates. Repeat it for year and month."
    ),
    "target_col": _flag(list[str], "--target", "COLUMN", "Column to forecast. May be repeated."),
    "sheet": _flag(str, "--sheet", "NAME", "Sheet of a workbook, by name or by number from 1."),
    "dayfirst": _flag(bool, "--dayfirst/--monthfirst", None, "How to read a date like 01/02/2024."),
    "aggregate": _flag(str, "--aggregate", "sum|mean", "Combine the rows that share a date."),
    "frequency": _flag(
        str,
        "--frequency",
        "NAME",
        "Group dates first: yearly, quarterly, monthly, weekly, daily or hourly.",
    ),
    "shape": _flag(
        str, "--shape", "NAME", "long, or whether the series are the columns or the rows."
    ),
    "decimal": _flag(str, "--decimal", "point|comma", "The decimal mark."),
    "delimiter": _flag(str, "--delimiter", "CHAR", "The character between cells, or 'tab'."),
    "encoding": _flag(str, "--encoding", "NAME", "Encoding of a text file, such as cp1250."),
    "timezone": _flag(str, "--timezone", "ZONE", "Zone of the times, such as Europe/Berlin."),
}


def with_reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading flags to a command, which gets those that were given as a dict, `reading`.

    Put it under `@app.command()`, and pass the dict on as `load_dataset(source, **reading)`.
    """
    signature = inspect.signature(command, eval_str=True)
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [each for name, each in signature.parameters.items() if name != "reading"]
    parameters += [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]

    @functools.wraps(command)
    def with_flags(*args: Any, **kwargs: Any) -> Any:
        flags = {name: kwargs.pop(name, None) for name in _FLAGS}
        reading = {name: value for name, value in flags.items() if value not in (None, [])}
        return command(*args, reading=reading, **kwargs)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
