"""Small tables of results, which people read more often than programs do."""

import sys

import pandas as pd

from metalearn.cli.terminal import harmless
from metalearn.io.writing import write_frame


def show(table: pd.DataFrame, output: str | None) -> None:
    """In columns on a terminal. To a pipe or a file it goes as any other result does."""
    if output is None and sys.stdout.isatty():
        print(harmless(table.to_string(index=False, na_rep="", float_format="{:.3f}".format)))
    else:
        write_frame(table.round(4), output)
