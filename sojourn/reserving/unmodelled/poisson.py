"""A Poisson model of actual against expected exits on groups, and tests of what adding a term to it would gain.

The fit of `experience/factors` cannot serve: it follows every stay through a smooth baseline and chooses penalties by
REML. A test needs dozens of unsmoothed fits on cells that are added up once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import chdtrc

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import FitError
from sojourn.core.optimise import Point, StepRules, maximise_to_tolerance

# A weak prior on each coefficient keeps it finite in a group with no exit, and settles those that are aliased.
_PRIOR_PRECISION = 0.1
# A shape runs over a range of 1. With less information than this, the chi-squared law does not describe its test.
_LEAST_INFORMATION = 2.0
_RULES = StepRules(max_iterations=50, max_halvings=25, rounding=1e-11, longest_step=2.0)
_CONVERGED_GAIN = 1e-6


class Term(NamedTuple):
    """Each cell's `group`, and the `shapes` that the log relativity may take over the groups, as (groups, shapes)."""

    group: Indices
    shapes: Floats

    @classmethod
    def of_levels(cls, group: Indices) -> "Term":
        """Return the term that gives each group a level of its own."""
        return cls(group, np.eye(group.max() + 1))


class Evidence(NamedTuple):
    """A chi-squared `statistic` with its degrees of freedom, already divided by its `dispersion`."""

    statistic: float
    degrees: int
    dispersion: float = 1.0

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees, max(self.statistic, 0))) if self.degrees else 1.0


@dataclass(frozen=True)
class Residuals:
    """One transition's `actual` and `expected` exits, each shaped (lives, cells)."""

    actual: csr_array
    expected: csr_array

    @cached_property
    def by_cell(self) -> tuple[Floats, Floats]:
        """The actual and the expected exits of each cell."""
        return self.actual.sum(axis=0), self.expected.sum(axis=0)


class PoissonFit:
    """The maximum likelihood fit of actual exits as expected exits times the exponential of a sum of terms."""

    def __init__(self, actual: Floats, expected: Floats, terms: Sequence[Term]) -> None:
        self._actual, self._expected, self._terms = actual, expected, terms
        initial = np.zeros(sum(term.shapes.shape[1] for term in terms))
        found = maximise_to_tolerance(self._evaluate, initial, _RULES, lambda _: _CONVERGED_GAIN)
        if found is None:
            raise FitError("The model of the residuals did not converge.")
        self.loglik, self._information = found.point.loglik, found.point.information
        self.logs = self._by_group(found.estimate)
        """Each term's log relativity, by group."""
        self.ratio = np.exp(self._by_cell(self.logs))
        """Each cell's fitted exits over its expected ones."""

    def score_test(self, term: Term, residuals: Residuals) -> Evidence:
        """Test a further term, allowing for those that are fitted.

        A life's exits may depend on each other. Where the lives' scores vary more than Poisson's law allows, the
        statistic is divided by the mean excess (Rao and Scott's first-order correction).
        """
        fitted = self._expected * self.ratio
        shared = np.vstack([_cross(own, term, fitted) for own in self._terms])
        explained = np.linalg.solve(self._information, shared)
        sizes, directions = np.linalg.eigh(_cross(term, term, fitted) - shared.T @ explained)
        is_kept = sizes > _LEAST_INFORMATION
        if not is_kept.any():
            return Evidence(0.0, 0)
        whitened = directions[:, is_kept] / np.sqrt(sizes[is_kept])
        shapes = (term.shapes @ whitened)[term.group] - self._by_cell(self._by_group(explained @ whitened))
        by_life = residuals.actual @ shapes - residuals.expected @ (shapes * self.ratio[:, None])
        dispersion = max(float((by_life**2).sum(axis=0).mean()), 1.0)
        return Evidence(float((by_life.sum(axis=0) ** 2).sum()) / dispersion, int(is_kept.sum()), dispersion)

    def _by_group(self, coefficients: Floats) -> list[Floats]:
        ends = np.cumsum([term.shapes.shape[1] for term in self._terms])
        return [term.shapes @ own for term, own in zip(self._terms, np.split(coefficients, ends[:-1]), strict=True)]

    def _by_cell(self, by_group: Sequence[Floats]) -> Floats:
        return np.asarray(sum(logs[term.group] for term, logs in zip(self._terms, by_group, strict=True)))

    def _evaluate(self, coefficients: Floats) -> Point:
        logs, terms = self._by_cell(self._by_group(coefficients)), self._terms
        fitted = self._expected * np.exp(logs)
        gap = self._actual - fitted
        score = np.concatenate([np.bincount(group, gap, len(shapes)) @ shapes for group, shapes in terms])
        upper = [[_cross(term, other, fitted) for other in terms[row:]] for row, term in enumerate(terms)]
        blocks = [[upper[above][row - above].T for above in range(row)] + upper[row] for row in range(len(terms))]
        return Point(
            float((self._actual * logs - fitted).sum() - _PRIOR_PRECISION * (coefficients**2).sum() / 2),
            score - _PRIOR_PRECISION * coefficients,
            np.block(blocks) + _PRIOR_PRECISION * np.eye(coefficients.size),
        )


def _cross(first: Term, second: Term, weights: Floats) -> Floats:
    """Return the weighted sums of the products of two terms' shapes, without forming them cell by cell."""
    rows, columns = len(first.shapes), len(second.shapes)
    by_pair = np.bincount(first.group * columns + second.group, weights, rows * columns).reshape(rows, columns)
    return np.asarray(first.shapes.T @ by_pair @ second.shapes)
