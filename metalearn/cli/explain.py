"""`metalearn explain`."""

from typing import Any

from metalearn.cli import options


def explain(
    *, model: options.Model = None, output: options.Output = None, reading: dict[str, Any]
) -> None:
    """Show which features a model relies on.

    Example: metalearn explain --model m3.model
    """
    from metalearn.cli.inputs import open_model
    from metalearn.estimators.fforma import FFORMA
    from metalearn.io.writing import check_output, write_frame

    check_output(output, [model])
    trained = open_model(model) if model else FFORMA.pretrained()
    write_frame(trained.feature_importances_.reset_index(), output)
