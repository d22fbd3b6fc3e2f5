"""Simulated rates that differ by job, benefit, seniority and calendar time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.units import DAYS
from sojourn.simulation.laws import Term, next_exit

_YEAR = DAYS["year"]


@dataclass(frozen=True)
class Lives:
    """Simulated lives. Times are days since 1970, and `relative_benefit` is a multiple of the book's median."""

    birth: Floats
    subscribed: Floats
    female: Mask
    benefit: Floats
    relative_benefit: Floats
    job: Indices

    def take(self, rows: Indices) -> "Lives":
        return Lives(**{name: column[rows] for name, column in vars(self).items()})


@dataclass(frozen=True)
class Factors:
    """What multiplies one transition's intensity.

    `by_job` has a multiple for each of the book's jobs, and `selection` one, below 1, for each of the first policy
    years. The relative benefit is raised to `benefit_power`. The intensity grows by `trend` a year until the extract is
    taken, when it is that of the laws, and is held from then on.
    """

    by_job: tuple[float, ...] = ()
    benefit_power: float = 0.0
    selection: tuple[float, ...] = ()
    trend: float = 0.0

    def of_life(self, lives: Lives) -> Floats:
        """Return the part that never changes."""
        return np.asarray(
            (np.take(self.by_job, lives.job) if self.by_job else 1) * lives.relative_benefit**self.benefit_power
        )

    def of_calendar(self, days_until_extract: Floats) -> Floats:
        return np.asarray((1 + self.trend) ** -(days_until_extract.clip(0) / _YEAR))

    def of_seniority(self, days: Floats) -> Floats:
        return np.take((*self.selection, 1.0), np.minimum(days / _YEAR, len(self.selection)).astype(np.intp))


def next_exit_with_factors(
    terms: tuple[Term, ...],
    factors: Sequence[Factors | None],
    lives: Lives,
    entered: Floats,
    now: Floats,
    extracted: float,
    rng: np.random.Generator,
) -> tuple[Floats, Indices]:
    """Like `next_exit`, with the `factors` of each term, for stays that were `entered` at or before `now`.

    Exits are drawn at the highest rates that each life can still have. Each is kept with the ratio of the true rate at
    its time to that highest rate, and otherwise the stay goes on from there.
    """
    entry_age, duration = (entered - lives.birth) / _YEAR, (now - entered) / _YEAR
    if not any(factors):
        return next_exit(terms, entry_age, duration, lives.female, rng)
    by_term = [own or Factors() for own in factors]
    peaks = np.array([np.maximum(own.of_calendar(extracted - now), 1) for own in by_term])
    highest = peaks * [own.of_life(lives) for own in by_term]
    term, rows = np.zeros(entered.size, np.intp), np.arange(entered.size)
    while rows.size:
        duration[rows], term[rows] = next_exit(
            terms, entry_age[rows], duration[rows], lives.female[rows], rng, highest[:, rows]
        )
        time = entered[rows] + duration[rows] * _YEAR
        running = [
            own.of_calendar(extracted - time) * own.of_seniority(time - lives.subscribed[rows]) for own in by_term
        ]
        kept = np.choose(term[rows], running) / peaks[term[rows], rows]
        rows = rows[rng.random(rows.size) >= kept]
    return duration, term
