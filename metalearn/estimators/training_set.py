"""The meta-training set as users see it: frames to inspect, and a file to reuse."""

import os
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Self

import numpy as np
import pandas as pd

from metalearn.core.archive import Archive, require
from metalearn.estimators.arguments import documented
from metalearn.systems.fforma.design import Design
from metalearn.systems.fforma.holdouts import Holdouts, with_current_names

KIND = "training set"


@documented
class TrainingSet:
    """The features of each series before its holdout, and each method's error on that holdout.

    `FFORMA.training_set` makes one. `FFORMA.fit` takes it in place of a frame, and then does not
    run the pool again. Ids are text.

    Args:
        design: The pool, the recipe and the feature engine that it was made with.
        holdouts: The arrays behind its frames.

    Example:
        {training set}
        >>> model.fit(training_set).predict(df).shape
        (6, 3)
    """

    def __init__(self, design: Design, holdouts: Holdouts) -> None:
        self.design, self.holdouts = design, holdouts

    def __len__(self) -> int:
        return len(self.holdouts)

    def __repr__(self) -> str:
        return f"<TrainingSet of {len(self):,} series for {', '.join(self.design.names)}>"

    @property
    def features(self) -> pd.DataFrame:
        """What the learner sees: a row for each series, and a column for each input.

        Example:
            {training set}
            >>> list(training_set.features.columns[:3])
            ['unique_id', 'x_acf1', 'x_acf10']
        """
        return self._frame(self.holdouts.inputs, self.design.input_names)

    @property
    def errors(self) -> pd.DataFrame:
        """Each method's error on each holdout. The mean of a column is that method's OWA.

        Example:
            {training set}
            >>> list(training_set.errors.columns)
            ['unique_id', 'naive', 'theta']
        """
        return self._frame(self.holdouts.owa, self.design.names)

    @property
    def failures(self) -> pd.DataFrame:
        """For each series and method, True where seasonal naive stood in for the method.

        Example:
            {training set}
            >>> training_set.failures["theta"].tolist()
            [False, False, False]
        """
        return self._frame(self.holdouts.failed, self.design.names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `metalearn.load` opens.

        Args:
            path: Where to write it. A file that is there is replaced.

        Example:
            {training set}
            >>> training_set.save("sales.training-set")
            >>> len(ml.load("sales.training-set"))
            3
        """
        archive = Archive(KIND, {"inputs": self.design.input_names})
        self.design.store(archive)
        archive.put("holdouts", self.holdouts.arrays)
        archive.write(path)

    @classmethod
    def from_archive(cls, archive: Archive, members: Iterable[Any] = ()) -> Self:
        """Rebuild it from the contents of its file. Most callers want `metalearn.load`.

        Args:
            archive: The contents, from `read_archive`.
            members: Any models of its pool that are neither ours nor statsforecast's.

        Returns:
            The training set.

        Example:
            {training set}
            >>> from metalearn.core.archive import read_archive
            >>> training_set.save("sales.training-set")
            >>> len(ml.TrainingSet.from_archive(read_archive("sales.training-set")))
            3
        """
        design = Design.restore(archive, members)
        arrays = with_current_names(archive.under("holdouts"))
        holdouts = Holdouts(**{field.name: arrays[field.name] for field in fields(Holdouts)})
        require(archive.manifest["inputs"] == design.input_names, "its features are not ours")
        require(holdouts.is_consistent(design), "its tables do not match")
        return cls(design, holdouts)

    def _frame(self, values: np.ndarray, names: list[str]) -> pd.DataFrame:
        columns = dict(zip(names, values.T, strict=True))
        return pd.DataFrame({"unique_id": self.holdouts.ids.astype(object), **columns})
