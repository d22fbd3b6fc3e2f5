"""The penalised Poisson model of one exit: its baseline in every segment, and its effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.errors import FitError
from sojourn.experience.factors.design import Design
from sojourn.experience.factors.ends import with_held_ends
from sojourn.experience.factors.equations import Block, Equations, Likelihood, Penalties
from sojourn.experience.factors.exposure import FactorExposure, Sums
from sojourn.experience.factors.reml import choose_weights, without_vanished
from sojourn.experience.smoothing.penalty import Penalty
from sojourn.experience.smoothing.result import Smoothness

# A fit stops once a step gains less log-likelihood than this. That step is still taken, and leaves far less. Many
# events make the likelihood so nearly quadratic that a longer step lands as close.
_TOLERANCE, _TOLERANCE_IF_MANY = 1e-4, 0.1
# A resample starts about a standard error away in every coefficient, so it needs far less accuracy.
_REFIT_TOLERANCE = 0.5
# The tilt costs a pass over the stays, and matters only when a step gains less than this.
_NEAR = 10.0
# With so many events for each degree of freedom, the tilt moves no estimate by a hundredth of its standard error.
_MANY_EVENTS = 100
_MOST_STEPS, _MOST_HALVINGS = 100, 30
# Weights that swing to and fro move by ever less after so many steps, and are held after so many.
_DAMPED_FROM, _HELD_FROM = 8, 40
# The likelihood is taken as quadratic only while the weights stay within this factor.
_TRUSTED_FACTOR = 1e3
# The criterion is flat at the largest h, and a search that started there would not leave.
_FIRST_H_SHARE = 1e-2
_FIRST_RIDGE = 10.0
_LOWEST_LOG, _HIGHEST_LOG = -300.0, 300.0
_ONE_RATE = Penalty((np.zeros(1), np.zeros(1)), 1)


@dataclass(frozen=True)
class Piece:
    """Some `cells` of the baseline, by entry age and clock, that are smoothed together.

    Their `smoothness` is where the fit starts. Without one, they share a single rate or ratio to the reference.
    """

    cells: Indices
    smoothness: Smoothness | None
    chooses_h: bool


@dataclass(frozen=True)
class Estimate:
    """The maximum: the `equations` there, the `logs` of the cells and places, and the `sums` of events expected.

    `smoothness` has an entry for each piece. `is_settled` says whether the weights of the penalties came to rest.
    The search began without effects, at `first_logs`. The `design` has the ends of its curves held.
    """

    design: Design
    equations: Equations
    logs: Floats
    sums: Sums
    smoothness: list[Smoothness | None]
    is_settled: bool
    first_logs: Floats
    first_sums: Sums

    @property
    def effects(self) -> Floats:
        """The coefficients of the terms."""
        return self.equations.likelihood.coefficients[self.equations.penalties.baseline_size :]


class ExitModel:
    """The model of one exit, with any `weights` on the lives. The baseline is a multiple of `reference` in each cell.

    A piece without events has the rate 0, and no part in the model.
    """

    def __init__(
        self,
        exposure: FactorExposure,
        design: Design,
        exit: int,
        pieces: Sequence[Piece],
        reference: Floats,
        weights: Floats | None = None,
    ) -> None:
        self._exposure, self._design, self._weights, self._pieces = exposure, design, weights, pieces
        self._reference = reference
        self._actual = exposure.actual(exit, reference > 0, weights).totals
        events = self._actual[: exposure.cells]
        coefficient = np.full(exposure.cells, -1)
        self._blocks: dict[int, Block] = {}
        size = count = 0
        for number, piece in enumerate(pieces):
            if not events[piece.cells].any():
                continue
            penalty = piece.smoothness.penalty if piece.smoothness else _ONE_RATE
            # A resample may lose the events that fixed a slope.
            if weights is not None and piece.smoothness and not penalty.is_determined_by(events[piece.cells] > 0):
                penalty = _ONE_RATE
            cells, axes = int(np.prod(penalty.shape)), len(penalty.smoothed_axes)
            coefficient[piece.cells] = size + penalty.unflatten(np.arange(cells, dtype=float))
            self._blocks[number] = Block(penalty, slice(size, size + cells), slice(count, count + axes))
            size, count = size + cells, count + axes
        self._penalties = Penalties(list(self._blocks.values()), design.ridges)
        self._cells = np.flatnonzero((coefficient >= 0) & (reference > 0))
        self._offsets = np.log(reference[self._cells])
        self._coefficient = coefficient[self._cells]
        self._gather = csr_array((np.ones(self._cells.size), (self._coefficient, self._cells)), (size, exposure.cells))

    def fit(self, time_at_risk: Floats) -> Estimate:
        """Find the maximum, with the weights of the penalties chosen by REML. `time_at_risk` is by cell.

        If the end of a curve is to be held, the model takes that design, and the search goes on.
        """
        weights, limits = self._first_weights()
        start = np.append(self._first_baseline(time_at_risk), np.zeros(self._design.matrix.shape[1]))
        likelihood, first_sums = self._likelihood(start)
        equations, sums, is_settled = self._search(likelihood, first_sums, weights, limits)
        if held := with_held_ends(self._exposure, self._design, equations, sums):
            self._design = held
            equations, _, is_settled = self._search(*self._likelihood(equations.best), equations.weights, limits)
        likelihood, sums = self._advance(equations)
        equations, logs = Equations(likelihood, self._penalties, equations.weights), self._logs(likelihood.coefficients)
        smoothness = self._smoothness(equations)
        return Estimate(self._design, equations, logs, sums, smoothness, is_settled, self._logs(start), first_sums)

    def _search(
        self, likelihood: Likelihood, sums: Sums, weights: Floats, limits: Floats
    ) -> tuple[Equations, Sums, bool]:
        """Return the equations and the sums one short step from the maximum, and whether the weights came to rest."""
        gain = np.inf
        for number in range(_MOST_STEPS):
            equations = Equations(likelihood, self._penalties, weights)
            is_near = min(gain, _gain(equations)) < _NEAR or number >= _DAMPED_FROM // 2
            has_many = likelihood.expected.sum() > _MANY_EVENTS * equations.edf
            if number < _HELD_FROM:
                tilt = self._tilt(equations) if is_near and not has_many else np.zeros_like(likelihood.score)
                trusted = np.clip([weights / _TRUSTED_FACTOR, weights * _TRUSTED_FACTOR], *limits)
                equations = choose_weights(likelihood, self._penalties, tilt, weights, trusted)
                if number >= _DAMPED_FROM:
                    share = 2 / (number - _DAMPED_FROM + 4)
                    equations = Equations(likelihood, self._penalties, weights * (equations.weights / weights) ** share)
            weights, gain = equations.weights, _gain(equations)
            if is_near and gain < (_TOLERANCE_IF_MANY if has_many else _TOLERANCE):
                weights = without_vanished(equations, limits[1])
                return Equations(likelihood, self._penalties, weights), sums, number < _HELD_FROM
            likelihood, sums = self._advance(equations)
        raise FitError("The fit did not converge. Drop a term, give h, or use wider cells.")

    def refit(self, time_at_risk: Floats, effects: Floats, ridge_weights: Floats) -> tuple[Floats, Floats]:
        """Return the effects' coefficients at held weights, and each cell's exposure weighted by its relativities.

        The search starts from the coefficients of the `effects`, and from the `time_at_risk` that they weight.
        """
        weights = np.append(self._given_h(), ridge_weights)
        start = self._first_baseline(time_at_risk)
        likelihood, sums = self._likelihood(np.append(start, effects))
        for _ in range(_MOST_STEPS):
            equations = Equations(likelihood, self._penalties, weights)
            if _gain(equations) < _REFIT_TOLERANCE:
                # So short a step moves the exposure as its derivatives say, which spares a pass over the stays.
                step, cells = equations.step[start.size :], self._exposure.cells
                moved = divide(sums.products[:cells] @ (self._design.matrix @ step), sums.totals[:cells])
                exposure = weighted_exposure(self._logs(likelihood.coefficients), sums, cells) * np.exp(moved)
                return likelihood.coefficients[start.size :] + step, exposure
            likelihood, sums = self._advance(equations)
        raise FitError("The fit of the factors did not converge.")

    def following(self, equations: Equations) -> Floats:
        """Return how far the baseline's logarithm falls in each cell when a coefficient of the effects rises by 1."""
        return np.asarray(self._gather.T @ equations.following)

    def _given_h(self) -> Floats:
        h = [
            smoothness.h[axis]
            for number, block in self._blocks.items()
            if (smoothness := self._pieces[number].smoothness)
            for axis in block.penalty.smoothed_axes
        ]
        return np.array(h)

    def _first_weights(self) -> tuple[Floats, Floats]:
        """Return the weights from which the search starts, and their limits, shaped (2, weights)."""
        rows = []
        for number, block in self._blocks.items():
            piece = self._pieces[number]
            for axis, h in zip(block.penalty.smoothed_axes, self._given_h()[block.weights], strict=True):
                low, high = np.array(block.penalty.limits(axis)) * self._actual[piece.cells].mean()
                rows.append((min(h, high * _FIRST_H_SHARE), low, high) if piece.chooses_h else (h, h, h))
        events = self._actual[: self._exposure.cells].sum()
        table = np.array([*rows, *((_FIRST_RIDGE, *ridge.limits(events)) for ridge in self._design.ridges)]).T
        return table[0].clip(*table[1:]), table[1:]

    def _first_baseline(self, time_at_risk: Floats) -> Floats:
        """Return the coefficients of each piece's own smoothness, or else its events over its `time_at_risk`."""
        baseline, expected = np.zeros(self._penalties.baseline_size), time_at_risk * self._reference
        for number, block in self._blocks.items():
            piece = self._pieces[number]
            if piece.smoothness and block.penalty is piece.smoothness.penalty:
                baseline[block.coefficients] = block.penalty.flatten(piece.smoothness.theta)
            else:
                baseline[block.coefficients] = np.log(self._actual[piece.cells].sum() / expected[piece.cells].sum())
        return baseline

    def _smoothness(self, equations: Equations) -> list[Smoothness | None]:
        found: list[Smoothness | None] = [None] * len(self._pieces)
        for number, block in self._blocks.items():
            if self._pieces[number].smoothness:
                theta = block.penalty.unflatten(equations.likelihood.coefficients[block.coefficients])
                found[number] = Smoothness(block.penalty, block.h(equations.weights[block.weights]), theta)
        return found

    def _logs(self, coefficients: Floats) -> Floats:
        baseline, effects = np.split(coefficients, [self._penalties.baseline_size])
        cells = np.full(self._exposure.cells, -np.inf)
        cells[self._cells] = (self._offsets + baseline[self._coefficient]).clip(_LOWEST_LOG, _HIGHEST_LOG)
        return np.append(cells, (self._design.matrix @ effects).clip(_LOWEST_LOG, _HIGHEST_LOG))

    def _by_coefficient(self, totals: Floats) -> Floats:
        cells = self._exposure.cells
        return np.append(self._gather @ totals[:cells], totals[cells:] @ self._design.matrix)

    def _likelihood(self, coefficients: Floats) -> tuple[Likelihood, Sums]:
        """Pass over the stays."""
        cells, matrix = self._exposure.cells, self._design.matrix
        sums = self._exposure.expected(self._logs(coefficients), self._weights, with_products=True)
        actual = self._by_coefficient(self._actual)
        # A trial step may overflow, and is then halved.
        with np.errstate(all="ignore"):
            return Likelihood(
                coefficients,
                value=float(actual @ coefficients - sums.totals[:cells].sum()),
                score=actual - self._by_coefficient(sums.totals),
                expected=self._gather @ sums.totals[:cells],
                between=self._gather @ sums.products[:cells] @ matrix,
                among_effects=matrix.T @ sums.products[cells:] @ matrix,
            ), sums

    def _advance(self, equations: Equations) -> tuple[Likelihood, Sums]:
        """Take Newton's step, halved until it does not lower the penalised likelihood."""

        def penalised(likelihood: Likelihood) -> float:
            roughness = self._penalties.roughness(likelihood.coefficients, equations.weights)[0]
            return likelihood.value - float(roughness.sum()) / 2

        here = equations.likelihood
        lowest = penalised(here) - 1e-10 * (abs(here.value) + here.expected.sum())
        for halvings in range(_MOST_HALVINGS):
            likelihood, sums = self._likelihood(here.coefficients + equations.step / 2**halvings)
            if penalised(likelihood) >= lowest:
                return likelihood, sums
        raise FitError("The fit found no better point. Drop a term, give h, or use wider cells.")

    def _tilt(self, equations: Equations) -> Floats:
        """Return the gradient of log det(H + S) in the coefficients: the sum of μ × variance of log μ × the design."""
        matrix, covariance = self._design.matrix, equations.covariance
        among_places = matrix @ covariance @ matrix.T
        variances = np.append(self._gather.T @ equations.baseline_variance(), among_places.diagonal())
        covariances = np.vstack([-self.following(equations) @ covariance @ matrix.T, among_places])
        logs = self._logs(equations.likelihood.coefficients)
        return self._by_coefficient(self._exposure.expected(logs, covariances=(variances, covariances)).totals)


def weighted_exposure(logs: Floats, sums: Sums, cells: int) -> Floats:
    """Return each cell's time at risk, weighted by the relativities. It is 0 where the rate is."""
    return divide(sums.totals[:cells], np.exp(logs[:cells]))


def _gain(equations: Equations) -> float:
    """Return the penalised log-likelihood that Newton's step promises."""
    return float(equations.step @ equations.gradient) / 2
