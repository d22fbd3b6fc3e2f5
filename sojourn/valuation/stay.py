"""Projects stays to their end: what falls due in them, and how they are left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.basis.table import StateTable
from sojourn.smoothing.experience import Array, Mask, divide
from sojourn.study.contract import Annuity, Benefit, Contract, LumpSum
from sojourn.units import convert

OLDEST = 130 * 12.0
# A payment due exactly at a limit is inside it, whatever the rounding.
_TIE = 1e-9


@dataclass(frozen=True)
class Terms:
    """The contract, and the states through which a life is followed."""

    contract: Contract
    states: tuple[str, ...]

    @property
    def benefits(self) -> tuple[Benefit, ...]:
        return self.contract.benefits

    @property
    def last_age(self) -> float:
        return OLDEST if self.contract.end_age is None else self.contract.end_age * 12

    def annuities(self, state: str) -> list[Annuity]:
        return [annuity for annuity in self.contract.annuities if annuity.state == state]

    def lump_sums(self, state: str) -> list[LumpSum]:
        return [lump_sum for lump_sum in self.contract.lump_sums if lump_sum.state == state]

    def can_fall_due(self, state: str, duration: Array, age: Array) -> Mask:
        """Whether a life still in `state` at this duration and age has anything left to receive."""
        end = np.inf if self.contract.end_age is None else self.last_age
        annuities = self.annuities(state)
        if self.lump_sums(state) or not annuities:
            return age < end - _TIE
        due = np.floor(duration + _TIE) + 1
        last = max(annuity.max_duration or np.inf for annuity in annuities)
        return np.asarray((due <= last + _TIE) & (age + due - duration <= end + _TIE))


class Decrements:
    """A table's survival and exits between any two times, exact for intensities that are constant within cells."""

    def __init__(self, table: StateTable) -> None:
        self.table = table
        months = convert(1, table.unit, "month")
        self.breaks = table.breaks * months
        self.has_rates = np.asarray(np.isfinite(table.intensities).all(axis=(0, 2)))
        self.intensities = np.nan_to_num(table.intensities) / months
        self.total = self.intensities.sum(axis=0)
        self._steps = self.total * np.diff(self.breaks)
        self._cumulative = np.cumsum(self._steps, axis=1) - self._steps

    def hazard(self, band: np.ndarray, x: Array) -> Array:
        cell = self._cell(x)
        return np.asarray(self._cumulative[band, cell] + self.total[band, cell] * (x - self.breaks[cell]))

    def eventually(self, exits: Sequence[int], band: np.ndarray, x: Array) -> Array:
        """The probability of leaving by one of `exits` before the table ends, for a life in the state at x."""
        cell = self._cell(x)
        share = divide(self.intensities[exits].sum(axis=0), self.total)[band, cell]
        staying = np.exp(-self.total[band, cell] * (self.breaks[cell + 1] - x))
        return np.asarray(share + staying * (self._from_breaks[exits].sum(axis=0)[band, cell + 1] - share))

    @cached_property
    def _from_breaks(self) -> Array:
        # Summed from the far end, so that it keeps its digits where survival from the start is tiny.
        staying = np.exp(-self._steps)
        leaving = divide(self.intensities, self.total) * -np.expm1(-self._steps)
        result = np.zeros((*leaving.shape[:2], self.breaks.size))
        for cell in reversed(range(self.breaks.size - 1)):
            result[..., cell] = leaving[..., cell] + staying[:, cell] * result[..., cell + 1]
        return result

    def _cell(self, x: Array) -> np.ndarray:
        return np.clip(np.searchsorted(self.breaks, x, side="right") - 1, 0, self.breaks.size - 2)


class Stays:
    """Stays in one state, each at its own duration and age. Results have a row per stay and a column per month.

    A stay is followed to the end of its table or of the contract, whichever comes first. Column i of the exits runs
    from i to i + 1 months ahead, less `early`.
    """

    def __init__(
        self, state: str, decrements: Decrements, terms: Terms, duration: Array, age: Array, early: float = 0.0
    ) -> None:
        self.state, self._decrements, self._terms = state, decrements, terms
        self._duration, self._age, self._early = duration, age, early
        table, breaks = decrements.table, decrements.breaks
        self._band = table.band((age - duration) / 12)[:, None]
        clock = age if table.clock == "age" else duration
        self.before_table = clock < breaks[0] - _TIE
        self.after_table = clock >= breaks[-1] - _TIE
        self.without_rates = ~decrements.has_rates[self._band[:, 0]]
        self._x = np.clip(clock, breaks[0], breaks[-1])[:, None]
        self._to_table_end = breaks[-1] - self._x[:, 0]
        followed = np.clip(terms.last_age - age, 0, self._to_table_end)
        self._followed = np.where(self.before_table | self.without_rates, 0.0, followed)[:, None]
        self.months = int(np.ceil(self._followed.max(initial=0) + early)) + 1

    def survival(self, ahead: Array) -> Array:
        hazard = self._decrements.hazard
        return np.exp(hazard(self._band, self._x) - hazard(self._band, self._x + np.minimum(ahead, self._followed)))

    def payments(self, annuity: Annuity) -> tuple[Array, Array]:
        """The probability of each coming payment of an annuity, and how far ahead it is due."""
        due = np.floor(self._duration + _TIE)[:, None] + np.arange(1, self.months + 1)
        ahead = due - self._duration[:, None]
        paid = (ahead <= self._followed + _TIE) & (due <= (annuity.max_duration or np.inf) + _TIE)
        return np.where(paid, self.survival(ahead), 0.0), ahead

    def exits(self, to: Sequence[str]) -> Array:
        """The probability of leaving for one of these states in each month."""
        ahead, survival = self._month_ends
        exits = [self._decrements.table.exits.index(name) for name in dict.fromkeys(to)]
        later = survival * self._decrements.eventually(exits, self._band, self._x + ahead)
        return np.maximum(later[:, :-1] - later[:, 1:], 0.0)

    def outside(self) -> Array:
        """The probability of being where the basis has no rates while something can still fall due."""
        followed = self._followed[:, 0]
        lost = self._terms.can_fall_due(self.state, self._duration + followed, self._age + followed)
        if self._decrements.table.closed:
            lost &= followed < self._to_table_end
        return np.asarray(lost * self.survival(self._followed)[:, 0])

    @cached_property
    def _month_ends(self) -> tuple[Array, Array]:
        ahead = np.clip(np.arange(self.months + 1) - self._early, 0, self._followed)
        return ahead, self.survival(ahead)
