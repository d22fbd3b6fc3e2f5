"""Gives each term coefficients on which its penalties are simple: a weight times a sum of squares.

Levels have a coefficient each. A line has its slope per standard deviation. A curve has that slope too, and its second
differences, so it is a P-spline of degree one.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.core.formulas import CONSTANT_SHARE
from sojourn.experience.factors.exposure import FactorExposure, Sums
from sojourn.experience.factors.knots import read_between
from sojourn.experience.factors.terms import Term, constant_term
from sojourn.experience.smoothing.penalty import differences

# A penalty weighs as much as so many events. The least keeps the relativity of a level without events finite.
_LEAST_PENALTY, _GREATEST_PENALTY = 0.1, 1e9
# On a handful of events REML often finds wild effects in noise, so a penalty is at least this over the exit's events.
_CAUTION = {"levels": 100.0, "slope": 300.0, "bends": 10_000.0}
# REML would often shrink a weak slope to nothing, with an interval of no width. This much tames a slope that rests on
# a few events, and leaves one that rests on thousands as it is.
_GREATEST_SLOPE_PENALTY = 25.0
# Selection bends a curve in the first years. The later ones, which are thin and value most of the future, must not be
# as free, so the bends that a penalty allows shrink with this power of (1 + the years of seniority) / 3.
_STIFFENING = 2
# Below this share of its own, the calendar's effect would be the table's own slope within its cells.
_LEAST_CALENDAR_SHARE = 0.02


class Ridge(NamedTuple):
    """A penalty on the squares of some `coefficients` of a term, with a weight of at most `greatest`."""

    term: str
    on: Literal["levels", "slope", "bends"]
    coefficients: Indices
    greatest: float = _GREATEST_PENALTY

    def limits(self, events: float) -> tuple[float, float]:
        """Return the least and the greatest weight, for an exit with so many events."""
        return min(max(_CAUTION[self.on] / max(events, 1), _LEAST_PENALTY), self.greatest), self.greatest

    def edf(self, weight: float, covariance: Floats) -> float:
        """Return the degrees of freedom that it leaves at this weight, given the covariance of all the effects."""
        return float((1 - weight * covariance.diagonal()[self.coefficients]).clip(0).sum())


@dataclass(frozen=True)
class Design:
    """The coefficients of all the terms of a state. Each exit's fit starts from the same design.

    A term's values at its knots are its `shapes` times the coefficients of one level. `coefficients` says where a
    term's own lie, level by level. `matrix` takes them all to the places of the exposure. `own_shares` is the share of
    each term's variance that the cells of the tables and the other slopes leave unexplained.
    """

    shapes: dict[str, Floats]
    coefficients: dict[str, slice]
    ridges: list[Ridge]
    matrix: Floats
    own_shares: dict[str, float]

    @classmethod
    def of(cls, exposure: FactorExposure, time_at_risk: Sums) -> "Design":
        """Work the design out from the sums of the time at risk, with their products."""
        shapes, coefficients, ridges, matrices, centred = {}, {}, [], [], {}
        size = 0
        for term in exposure.terms:
            shape = _shapes(term, exposure, time_at_risk)
            centred[term.name] = _at_places(term, exposure, shape[:, :1])
            shape = _from_valuation(term, shape)
            own = size + np.arange(term.shape[0] * shape.shape[1]).reshape(term.shape[0], -1)
            shapes[term.name], coefficients[term.name] = shape, slice(size, size + own.size)
            ridges += _ridges(term, own, exposure.terms)
            matrices.append(_at_places(term, exposure, shape))
            size += own.size
        return cls(shapes, coefficients, ridges, np.hstack(matrices), _own_shares(exposure, centred, time_at_risk))

    def with_shapes(self, exposure: FactorExposure, others: dict[str, Floats]) -> "Design":
        """Return the design in which some terms have other shapes, on the same coefficients."""
        shapes, matrix = dict(self.shapes), self.matrix.copy()
        for term in exposure.terms:
            if term.name in others:
                shapes[term.name] = _from_valuation(term, others[term.name])
                matrix[:, self.coefficients[term.name]] = _at_places(term, exposure, shapes[term.name])
        return replace(self, shapes=shapes, matrix=matrix)


def _from_valuation(term: Term, shapes: Floats) -> Floats:
    """Return a term's shapes, moved to 0 at the valuation if it is on the calendar."""
    return shapes - read_between(term.knots.at, shapes, np.zeros(1)) if term.clock == "calendar" else shapes


def _shapes(term: Term, exposure: FactorExposure, time_at_risk: Sums) -> Floats:
    """Return a line of mean 0 and variance 1, then any bends, each free of that line. It is by knot and coefficient."""
    if not term.has_slope:
        if term.shape[0] < 2:
            raise constant_term(term.name)
        return np.ones((1, 1))
    knots, places = term.shape[1], exposure.places[term.name]
    pooled = np.eye(knots)[exposure.value_at_places(term) % knots]
    products = pooled.T @ time_at_risk.products[exposure.cells :][places, places] @ pooled
    products /= products.sum()
    mean = products.sum(axis=0)
    line: Floats = term.knots.scaled - mean @ term.knots.scaled
    variance = line @ products @ line
    if knots < 2 or variance <= CONSTANT_SHARE * np.ptp(line) ** 2:
        raise constant_term(term.name)
    line /= np.sqrt(variance)
    if not term.is_smooth or knots < 3:
        return line[:, None]
    bends = np.linalg.pinv(differences(term.knots.scaled, 2))
    if term.clock == "seniority":
        bends /= ((12 + term.knots.at[1:-1].clip(0)) / 36) ** _STIFFENING
    return np.column_stack([line, bends - mean @ bends - np.outer(line, line @ products @ bends)])


def _at_places(term: Term, exposure: FactorExposure, shapes: Floats) -> Floats:
    """Return the matrix that takes a term's coefficients to all the places."""
    own = np.kron(np.eye(term.shape[0]), shapes)
    matrix = np.zeros((exposure.size - exposure.cells, own.shape[1]))
    matrix[exposure.places[term.name]] = own[exposure.value_at_places(term)]
    return matrix


def _ridges(term: Term, coefficients: Indices, terms: list[Term]) -> list[Ridge]:
    """Return the penalties on a term's `coefficients`, which are by level. All levels share them."""
    if not term.has_slope:
        return [Ridge(term.name, "levels", coefficients[:, 0])]
    # Beside a common slope, those of the levels are departures from it, which may rightly vanish.
    is_departure = any(
        (other.clock, other.reader.along) == (term.clock, term.reader.along)
        and set(other.reader.by) < set(term.reader.by)
        for other in terms
    )
    slope = Ridge(
        term.name, "slope", coefficients[:, 0], _GREATEST_PENALTY if is_departure else _GREATEST_SLOPE_PENALTY
    )
    return [slope, Ridge(term.name, "bends", coefficients[:, 1:].ravel())][: min(coefficients.shape[1], 2)]


def _own_shares(exposure: FactorExposure, directions: dict[str, Floats], time_at_risk: Sums) -> dict[str, float]:
    """Return the share of each term's variance that is its own. `directions` are its levels or its lines, by place.

    Levels that nest in one another are ordinary, as is a product of two numbers, so only plain lines are set against
    each other.
    """
    totals, cells = time_at_risk.totals[: exposure.cells], exposure.cells
    by_cell, products = time_at_risk.products[:cells][totals > 0], time_at_risk.products[cells:]
    overall = products - np.outer(by_cell.sum(axis=0), by_cell.sum(axis=0)) / totals.sum()
    within = products - by_cell.T @ (by_cell / totals[totals > 0, None])
    lines = [term.name for term in exposure.terms if term.has_slope and len(term.reader.columns) + bool(term.clock) < 2]
    shares = {}
    for term in exposure.terms:
        own = directions[term.name]
        variance, left = (float(np.vdot(own, sums @ own)) for sums in (overall, within))
        if term.clock == "calendar" and left < _LEAST_CALENDAR_SHARE * variance:
            raise InputError(
                f"'{term.name}' cannot be told from the table's own {exposure.layout.kind}, since the stays of each "
                "table form a single cohort. Drop it, or add the experience of other cohorts."
            )
        # `x + square(x)` is one curve, and no mistake.
        rivals = [
            directions[other.name]
            for other in exposure.terms
            if {term.name, other.name} <= set(lines)
            and (other.clock, other.reader.columns) != (term.clock, term.reader.columns)
        ]
        if rivals:
            others = np.hstack(rivals)
            shared = others.T @ within @ own
            left -= float(np.vdot(shared, np.linalg.pinv(others.T @ within @ others, 1e-9, hermitian=True) @ shared))
        shares[term.name] = min(max(left / variance, 0.0), 1.0) if variance > CONSTANT_SHARE * totals.sum() else 0.0
    return shares
