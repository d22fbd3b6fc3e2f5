"""The result of a graduation, whatever its method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.messages import Message
from sojourn.experience.smoothing.criteria import criteria_frame
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.smoothing.penalty import Pair, Penalty


class Smoothness(NamedTuple):
    """What Whittaker-Henderson chose for one piece between cliffs, and the logarithms `theta` that it then fitted."""

    penalty: Penalty
    h: Pair
    theta: Floats


@dataclass(frozen=True)
class Graduation:
    """One graduated transition. Arrays have the shape of the experience.

    It is sent to other processes, so `refit` must be a function that can be pickled: no lambda or closure.
    """

    values: Floats  # finite in every cell
    se: Floats
    influence: Floats  # of a cell's crude rate on its own smoothed rate
    # The values for another sample on the same cells, by the same method with the smoothing parameters held.
    refit: Callable[[Experience], Floats]
    scale: Literal["intensity", "q"] = "intensity"  # what `values` and `se` measure
    parameters: dict[str, float] = field(default_factory=dict)
    criteria: pl.DataFrame = field(default_factory=criteria_frame)
    notes: list[Message] = field(default_factory=list)
    # The pieces between cliffs, by the positions of their breaks, and the smoothness of each that has one.
    spans: list[tuple[int, int]] = field(default_factory=list)
    smoothness: tuple[Smoothness | None, ...] = (None,)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom."""
        return float(self.influence.sum())
