"""`metalearn evaluate`."""

from typing import Any

from metalearn.cli import options
from metalearn.cli.options import given
from metalearn.core.errors import InputError, name_some, note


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
