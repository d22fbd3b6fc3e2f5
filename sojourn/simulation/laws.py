"""Intensities whose integrals can be inverted exactly, so that stays are simulated without a time step."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Term:
    """One term of a transition's yearly intensity, which is the sum of its terms.

    It is rate × exp(by_entry_age × (entry age − at_age) + by_duration × duration), with ages and durations in years,
    multiplied by `female` for women.
    """

    to: str
    rate: float
    at_age: float = 0.0
    by_entry_age: float = 0.0
    by_duration: float = 0.0
    female: float = 1.0

    def intensity(self, entry_age: Floats, duration: Floats, female: Mask) -> Floats:
        exponent = self.by_entry_age * (entry_age - self.at_age) + self.by_duration * duration
        return np.asarray(self.rate * np.exp(exponent) * np.where(female, self.female, 1.0))


def gompertz(to: str, rate: float, at_age: float, slope: float, female: float = 1.0) -> Term:
    """Return a term that depends only on attained age: rate × exp(slope × (age − at_age))."""
    return Term(to, rate, at_age, slope, slope, female)


# The terms of all the exits of each state that has some.
Laws = Mapping[str, tuple[Term, ...]]


def next_exit(
    terms: tuple[Term, ...],
    entry_age: Floats,
    duration: Floats,
    female: Mask,
    rng: np.random.Generator,
    multiples: Floats | None = None,
) -> tuple[Floats, Indices]:
    """Draw the duration at exit of stays that are now at `duration`, and the index of the term that ends each.

    The arrays have one entry per stay. A term with intensity μ now and slope b in duration has the cumulative intensity
    μ (exp(b w) − 1) / b after a wait w. Setting it equal to a unit exponential draw E gives w = log(1 + b E / μ) / b.
    The term with the shortest wait ends the stay. `multiples` multiplies the intensities, by term and stay.
    """
    waits = []
    for term, multiple in zip(terms, np.ones(len(terms)) if multiples is None else multiples, strict=True):
        wait = rng.exponential(size=entry_age.size) / (multiple * term.intensity(entry_age, duration, female))
        if term.by_duration:
            # A falling intensity may never add up to the draw. The wait is then infinite.
            with np.errstate(divide="ignore"):
                wait = np.log1p(np.maximum(term.by_duration * wait, -1)) / term.by_duration
        waits.append(wait)
    return duration + np.min(waits, axis=0), np.argmin(waits, axis=0)
