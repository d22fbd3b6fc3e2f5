"""Chooses the candidates that explain one transition's residuals, so that none is blamed for another's effect."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.experience.factors.knots import read_between
from sojourn.reserving.unmodelled.cells import Cells
from sojourn.reserving.unmodelled.factors import Candidate, Grouping, line
from sojourn.reserving.unmodelled.poisson import Evidence, PoissonFit, Term
from sojourn.reserving.unmodelled.scope import Modelled
from sojourn.tables.unmodelled import Omission

# The likeliest shape takes this share of a test's chance of a false alarm, and the curve the rest.
_LIKELIEST_SHARE = 0.75
# The curve is preferred if it gains this much on the likeliest shape, which chance does once in a hundred times.
_CURVE_GAIN = 10.0
# What a degree of freedom costs when candidates are ranked.
_COST_OF_DEGREE = 4.0


@dataclass(frozen=True)
class Estimate:
    """A significant effect: the log relativities that the basis lacks, at the `middles` of a grouping's groups."""

    grouping: Grouping
    middles: Floats
    logs: Floats
    is_curved: bool

    def at(self, positions: Floats) -> Floats:
        """Return the log relativities at these positions. The first and the last slope carry on."""
        if self.grouping.cuts is None:
            return np.asarray(self.logs[self.grouping.group(positions)])
        is_known = np.isfinite(self.middles)
        along = read_between(self.middles[is_known], self.logs[is_known, None], positions)[:, 0]
        return np.where(np.isnan(positions), self.logs[-1], along)


class Outcome(NamedTuple):
    """A candidate's p-value, or None if the data cannot test it, and its effect if that is significant."""

    p_value: float | None
    estimate: Estimate | None = None


class _Trial(NamedTuple):
    """The evidence for a candidate, on the better of its shapes. `p_value` allows for having tried both."""

    evidence: Evidence
    term: Term
    share: float

    @property
    def p_value(self) -> float:
        return min(self.evidence.p_value / self.share, 1.0)

    @property
    def strength(self) -> float:
        """Ranks trials where their p-values would underflow."""
        return self.evidence.statistic - _COST_OF_DEGREE * self.evidence.degrees


def select_effects(
    cells: Cells, to: str, modelled: Mapping[Candidate, Modelled], levels: Mapping[Omission, float]
) -> dict[Candidate, Outcome]:
    """Test the candidates in `modelled` on one exit. `levels` is the p-value below which a check's test is significant.

    The strongest candidate joins the model, and the others are tested again beside it, until none is significant.
    """
    search = _Search(cells, to, modelled)
    chosen: dict[int, _Trial] = {}
    while True:
        fit = search.fit(chosen)
        trials = {number: search.trial(fit, number) for number in search.tested if number not in chosen}
        for number in sorted(trials, key=lambda number: -trials[number].strength):
            level = levels[cells.groupings[number].candidate.check]
            if trials[number].p_value < level:
                trials[number] = search.confirmed(trials[number], fit, chosen)
            if trials[number].p_value < level:
                chosen[number] = trials[number]
                break
        else:
            break
    outcomes = {number: Outcome(trial.p_value if trial.evidence.degrees else None) for number, trial in trials.items()}
    # An early choice may only have stood in for the later ones.
    for number in list(chosen):
        others = {other: trial for other, trial in chosen.items() if other != number}
        fit = search.fit(others)
        trial = search.trial(fit, number) if others else chosen[number]
        if trial.p_value < levels[cells.groupings[number].candidate.check]:
            outcomes[number] = Outcome(trial.p_value, search.estimate(number, trial, fit, others))
        else:
            outcomes[number] = Outcome(trial.p_value)
            del chosen[number]
    return {cells.groupings[number].candidate: outcome for number, outcome in outcomes.items()}


class _Search:
    """The models of one exit's residuals. Candidates go by their number among the cells' groupings."""

    def __init__(self, cells: Cells, to: str, modelled: Mapping[Candidate, Modelled]) -> None:
        self._cells, self._residuals = cells, cells.residuals[to]
        self._base = [Term.of_levels(group) for group in cells.baseline_groups]
        self._lines: dict[int, int] = {}
        self.tested: list[int] = []
        for number, (grouping, group) in enumerate(zip(cells.groupings, cells.groups, strict=True)):
            extent = modelled.get(grouping.candidate)
            # The basis's own estimate of one effect may have absorbed part of another.
            if extent == Modelled.FULLY:
                self._base.append(Term.of_levels(group))
            elif extent == Modelled.AS_LINE and not grouping.candidate.column:
                self._lines[number] = len(self._base)
                self._base.append(Term(group, line(cells.middles[number])))
            if extent in (Modelled.NOT, Modelled.AS_LINE):
                self.tested.append(number)
            # A blank may follow from what happened to the life.
            if grouping.cuts is not None and group.max() == grouping.size - 1:
                self._base.append(Term(group, np.eye(grouping.size)[:, -1:]))
        self._plain = PoissonFit(*self._residuals.by_cell, self._base)

    def fit(self, chosen: Mapping[int, _Trial], *more: Term) -> PoissonFit:
        """Fit the baseline with the fullest shape of each chosen candidate, and with any `more` terms after them."""
        terms = [*(self._terms(number)[-1] for number in chosen), *more]
        return PoissonFit(*self._residuals.by_cell, [*self._base, *terms]) if terms else self._plain

    def trial(self, fit: PoissonFit, number: int) -> _Trial:
        terms = self._terms(number)
        shares = (_LIKELIEST_SHARE, 1 - _LIKELIEST_SHARE) if len(terms) > 1 else (1.0,)
        trials = [
            _Trial(fit.score_test(term, self._residuals), term, share)
            for term, share in zip(terms, shares, strict=True)
        ]
        return min(trials, key=lambda trial: (not trial.evidence.degrees, trial.p_value, -trial.strength))

    def confirmed(self, trial: _Trial, fit: PoissonFit, chosen: Mapping[int, _Trial]) -> _Trial:
        """Return the trial with the weaker of its score test and the likelihood ratio, which few exits mislead less."""
        evidence = trial.evidence
        ratio = 2 * (self.fit(chosen, trial.term).loglik - fit.loglik) / evidence.dispersion
        return trial._replace(evidence=evidence._replace(statistic=min(evidence.statistic, ratio)))

    def estimate(self, number: int, trial: _Trial, without: PoissonFit, others: Mapping[int, _Trial]) -> Estimate:
        """Return a candidate's effect on its likeliest shape, unless the curve is clearly better."""
        fits = [self.fit(others, term) for term in self._terms(number)]
        gain = 2 * (fits[-1].loglik - fits[0].loglik) / trial.evidence.dispersion
        is_curved = gain > _CURVE_GAIN
        fit = fits[is_curved]
        logs = fit.logs[-1]
        if (own_line := self._lines.get(number)) is not None:
            logs = logs + fit.logs[own_line] - without.logs[own_line]
        return Estimate(self._cells.groupings[number], self._cells.middles[number], logs, is_curved)

    def _terms(self, number: int) -> list[Term]:
        cells = self._cells
        return [Term(cells.groups[number], shapes) for shapes in cells.groupings[number].shapes(cells.middles[number])]
