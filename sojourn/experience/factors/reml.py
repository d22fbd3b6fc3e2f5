"""Chooses the weights of all the penalties of one exit's model by REML, without going back to the stays.

The criterion is Laplace's, as for a table alone: −2 log L + βᵀSβ + log det(H + S) − log det⁺ S, at the best β for the
weights. Here log L is quadratic around the present coefficients, and log det(H + S) moves with them along the `tilt`,
its gradient. Once they stop moving, the minimum is that of the exact criterion (Wood, 2011).
"""

from functools import cached_property

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.experience.factors.equations import Block, Equations, Likelihood, Penalties

# The search stops where the criterion moves by less than this when a weight is multiplied by e.
_FLAT = 1e-3
_VANISHED_EDF = 0.01
# The criterion is known to about this accuracy at a large h.
_ROUNDING = 1e-6
# Steps in the logarithm of a weight: for derivatives by differences, and the longest of Newton's.
_SMALL_STEP, _LONGEST_STEP = 0.05, 3.0
_MOST_STEPS, _MOST_HALVINGS = 40, 6


def choose_weights(
    likelihood: Likelihood, penalties: Penalties, tilt: Floats, start: Floats, limits: Floats
) -> Equations:
    """Return the equations at the best weights. `limits` is shaped (2, weights), and equal limits hold a weight."""
    low, high = np.log(limits)
    point = _Criterion(Equations(likelihood, penalties, start), tilt)
    for _ in range(_MOST_STEPS):
        logs = np.log(point.equations.weights)
        gradient, hessian = point.derivatives()
        room = np.where(gradient > 0, logs - low, high - logs)
        free = (room > _ROUNDING) & (np.abs(gradient) > _FLAT / 10)
        if not (np.abs(gradient[free]) > _FLAT).any():
            break
        # Where the criterion is not convex, the size of its curvature still gives the scale of a step downhill.
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        step = np.zeros(logs.size)
        step[free] = -axes @ (axes.T @ gradient[free] / np.maximum(np.abs(curvatures), _FLAT / 100))
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        downhill = np.where(free, -gradient / np.maximum(np.abs(hessian.diagonal()), np.abs(gradient)), 0.0)
        trials = (
            logs + direction / 2**halvings for direction in (step, downhill) for halvings in range(_MOST_HALVINGS)
        )
        better = (point.moved(np.exp(trial).clip(*limits)) for trial in trials)
        if (
            found := next((other for other in better if other and other.value < point.value - _ROUNDING), None)
        ) is None:
            break
        point = found
    return point.equations


def without_vanished(equations: Equations, highest: Floats) -> Floats:
    """Return the weights, with that of each ridge that leaves almost nothing free at its `highest`.

    The criterion is flat there, so the search stops anywhere on the way.
    """
    weights, ridges = equations.weights.copy(), equations.penalties.ridges
    for number, ridge in enumerate(ridges, weights.size - len(ridges)):
        if ridge.edf(weights[number], equations.covariance) < _VANISHED_EDF:
            weights[number] = highest[number]
    return weights


class _Criterion:
    """The criterion at one set of weights."""

    def __init__(self, equations: Equations, tilt: Floats) -> None:
        self.equations, self._tilt = equations, tilt
        self._roughness, self._pulls = equations.penalties.roughness(equations.best, equations.weights)

    def moved(self, weights: Floats) -> "_Criterion | None":
        """Return the criterion at other weights, or None if they are too extreme to solve for."""
        try:
            return _Criterion(Equations(self.equations.likelihood, self.equations.penalties, weights), self._tilt)
        except FitError:
            return None

    @cached_property
    def value(self) -> float:
        equations, penalties, weights = self.equations, self.equations.penalties, self.equations.weights
        of_penalties = np.log(penalties.of_ridges(weights)).sum()
        of_penalties += sum(
            block.penalty.log_determinant(block.h(weights[block.weights])) for block in penalties.blocks
        )
        misfit = self._roughness.sum() - 2 * equations.likelihood.gain(equations.step)
        return float(misfit + equations.log_determinant + self._tilt @ equations.step - of_penalties)

    def derivatives(self) -> tuple[Floats, Floats]:
        """Return the gradient in the logarithms of the weights, and the Hessian but for a few small terms."""
        equations, penalties, weights = self.equations, self.equations.penalties, self.equations.weights
        covariance, retreats = equations.covariance, equations.solve(self._pulls)
        gradient = self._roughness - self._tilt @ retreats
        hessian = np.diag(self._roughness) - 2 * self._pulls.T @ retreats
        for block in penalties.blocks:
            slopes, curvatures = self._determinant_derivatives(block)
            gradient[block.weights] += slopes
            hessian[block.weights, block.weights] += curvatures
            for number, matrix in enumerate(block.differences, block.weights.start):
                bends = matrix @ equations.following[block.coefficients]
                gradient[number] += weights[number] * np.vdot(bends @ covariance, bends)
        own = slice(weights.size - len(penalties.ridges), None)
        members = np.zeros((len(covariance), len(penalties.ridges)))
        for number, ridge in enumerate(penalties.ridges):
            members[ridge.coefficients, number] = 1
        weighted = members * weights[own]
        traces = covariance.diagonal() @ weighted
        gradient[own] += traces - members.sum(axis=0)
        hessian[own, own] += np.diag(traces) - weighted.T @ covariance**2 @ weighted
        return gradient, hessian

    def _determinant_derivatives(self, block: Block) -> tuple[Floats, Floats]:
        """Return those of a block's log det A − log det⁺ S, by differences: exact ones need most of the inverse."""
        weights = self.equations.weights[block.weights]

        def at(step: Floats) -> float:
            moved = weights * np.exp(_SMALL_STEP * step)
            return self.equations.factor(block, moved).log_determinant() - block.penalty.log_determinant(block.h(moved))

        axes = np.eye(weights.size)
        here = at(np.zeros(weights.size))
        up, down = (np.array([at(sign * axis) for axis in axes]) - here for sign in (1, -1))
        curvatures = np.diag(up + down)
        if weights.size == 2:
            curvatures[0, 1] = curvatures[1, 0] = at(np.ones(2)) - here - up.sum()
        return (up - down) / (2 * _SMALL_STEP), curvatures / _SMALL_STEP**2
