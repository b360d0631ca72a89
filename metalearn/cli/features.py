"""`metalearn features`."""

from typing import Any

from metalearn.cli import options
from metalearn.cli.options import given


def features(
    data: options.Data,
    *,
    output: options.Output = None,
    engine: options.Engine = "native",
    season_length: options.SeasonLength = None,
    fill: options.Fill = None,
    jobs: options.Jobs = None,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
    reading: dict[str, Any],
) -> None:
    """Describe every series in DATA by the 42 features.

    Example: metalearn features m3-yearly -o features.csv
    """
    from metalearn.api import extract_features
    from metalearn.cli.inputs import cluster, read
    from metalearn.io.writing import check_output, write_frame

    check_output(output, [data])
    dataset = read(data, reading)
    season = dataset.season_length if season_length is None else season_length
    settings = given(season_length=season, fill=fill, n_jobs=jobs, cache_dir=cache)
    with cluster(scheduler) as client:
        table = extract_features(dataset.frame, engine=engine, client=client, **settings)
    write_frame(table, output)
