"""The settings of the system, and their defaults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from metalearn.checks import checked_choice
from metalearn.errors import InputError
from metalearn.experts.choosing import COMBINERS
from metalearn.experts.decomposition import MODELS
from metalearn.experts.inputs import checked_size
from metalearn.experts.tools import TOOLS


@dataclass(frozen=True)
class Settings:
    combiner: str = "median"
    decomposition: str = "multiplicative"
    seasons: str = "recent"
    experts: str | Sequence[str] = "all"
    n_origins: int = 16

    def __post_init__(self) -> None:
        checked_choice(self.combiner, "combiner", COMBINERS)
        checked_choice(self.decomposition, "decomposition", (*MODELS, "wavelet", "none"))
        checked_choice(self.seasons, "weighting of seasons", ("recent", "equal"))
        checked_size(self.n_origins, "n_origins")
        if isinstance(self.experts, str):
            checked_choice(self.experts, "experts", ("all", *TOOLS))
        elif not isinstance(self.experts, list | tuple) or not self.experts:
            raise InputError(
                f"experts must be 'all', or one or a list of {', '.join(TOOLS)}; "
                f"not {self.experts!r}."
            )
        else:
            for name in self.experts:
                checked_choice(name, "expert", TOOLS)

    @property
    def tools(self) -> list[str]:
        """The tools asked for; none means the thesis's 2,400 experts."""
        names = [self.experts] if isinstance(self.experts, str) else self.experts
        return [name for name in TOOLS if name in names]

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"experts": self.tools or "all", "n_origins": int(self.n_origins)}
