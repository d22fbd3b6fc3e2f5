"""Newton's equations for the baseline and the effects of one exit together, at given weights of the penalties.

The coefficients are the baseline's logarithms, block by block, then those of the effects. With the penalty S, the
information H is an arrow: a band matrix A for each block, the effects' dense matrix D, and C between them. So the
blocks are solved one by one, and the effects from the Schur complement M = D − Cᵀ A⁻¹ C.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse import csr_array, eye_array, kron

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.experience.factors.design import Ridge
from sojourn.experience.smoothing.banded import Cholesky
from sojourn.experience.smoothing.penalty import Pair, Penalty


@dataclass(frozen=True)
class Block:
    """A part of the baseline that is smoothed by itself, with a weight for each smoothed axis of its `penalty`.

    `coefficients` and `weights` say where its own lie among those of the whole model.
    """

    penalty: Penalty
    coefficients: slice
    weights: slice

    def h(self, weights: Floats) -> Pair:
        """Return Whittaker-Henderson's h, from the block's own weights."""
        h = np.zeros(2)
        h[self.penalty.smoothed_axes] = weights
        return float(h[0]), float(h[1])

    @cached_property
    def differences(self) -> list[csr_array]:
        """For each smoothed axis, the matrix that takes the block's coefficients to their differences."""
        penalty, (rows, columns) = self.penalty, self.penalty.shape
        order = penalty.flatten(np.arange(rows * columns, dtype=float).reshape(rows, columns)).astype(np.intp)
        factors = [(penalty.differences[0], eye_array(columns)), (eye_array(rows), penalty.differences[1])]
        return [csr_array(kron(*factors[axis], format="csc")[:, order]) for axis in penalty.smoothed_axes]


@dataclass(frozen=True)
class Penalties:
    """All the penalties of one exit's model. Their weights are those of the `blocks`, then those of the `ridges`."""

    blocks: Sequence[Block]
    ridges: Sequence[Ridge]

    @property
    def baseline_size(self) -> int:
        return self.blocks[-1].coefficients.stop if self.blocks else 0

    def of_ridges(self, weights: Floats) -> Floats:
        """Return the weight on each coefficient of the effects."""
        diagonal = np.zeros(sum(ridge.coefficients.size for ridge in self.ridges))
        for ridge, weight in zip(self.ridges, weights[-len(self.ridges) :], strict=True):
            diagonal[ridge.coefficients] = weight
        return diagonal

    def roughness(self, coefficients: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return βᵀSβ for each penalty S, and Sβ as a column for each."""
        values, pulls = np.zeros(weights.size), np.zeros((coefficients.size, weights.size))
        for block in self.blocks:
            own = coefficients[block.coefficients]
            for number, alone in enumerate(np.eye(len(block.penalty.smoothed_axes)), block.weights.start):
                values[number], pulls[block.coefficients, number] = block.penalty.roughness(own, block.h(alone))
        for number, ridge in enumerate(self.ridges, weights.size - len(self.ridges)):
            rows = self.baseline_size + ridge.coefficients
            values[number], pulls[rows, number] = coefficients[rows] @ coefficients[rows], coefficients[rows]
        return values * weights, pulls * weights


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood at some `coefficients`, without the penalties, with its gradient `score` and its information.

    That is `expected` on the baseline's diagonal, `among_effects` for the effects, and `between` the two.
    """

    coefficients: Floats
    value: float
    score: Floats
    expected: Floats
    between: Floats
    among_effects: Floats

    def gain(self, step: Floats) -> float:
        """Return what a step would add to the log-likelihood, if that were quadratic."""
        baseline, effects = np.split(step, [self.expected.size])
        curvature = self.expected @ baseline**2 + (2 * baseline @ self.between + effects @ self.among_effects) @ effects
        return float(self.score @ step - curvature / 2)


class Equations:
    """H + S, factored. `following` is A⁻¹C: how far the baseline falls when a coefficient of the effects rises."""

    def __init__(self, likelihood: Likelihood, penalties: Penalties, weights: Floats) -> None:
        self.likelihood, self.penalties, self.weights = likelihood, penalties, weights
        self.factors = [self.factor(block, weights[block.weights]) for block in penalties.blocks]
        self.following = self._solve_blocks(likelihood.between)
        schur = likelihood.among_effects - likelihood.between.T @ self.following
        try:
            self._schur = cho_factor(schur + np.diag(penalties.of_ridges(weights)))
        except (LinAlgError, ValueError):
            raise FitError("The equations of the factors are singular. Drop a term, or use wider cells.") from None

    def factor(self, block: Block, weights: Floats) -> Cholesky:
        """Return the factor of a block's matrix A, at its own `weights`."""
        return Cholesky(block.penalty.band(block.h(weights)), self.likelihood.expected[block.coefficients])

    def solve(self, right: Floats) -> Floats:
        """Return (H + S)⁻¹ times a vector or a matrix."""
        baseline, effects = np.split(right, [self.penalties.baseline_size])
        effects = cho_solve(self._schur, effects - self.following.T @ baseline, check_finite=False)
        return np.concatenate([self._solve_blocks(baseline) - self.following @ effects, effects])

    def _solve_blocks(self, right: Floats) -> Floats:
        solution = np.empty(right.shape)
        for block, factor in zip(self.penalties.blocks, self.factors, strict=True):
            solution[block.coefficients] = factor.solve(right[block.coefficients])
        return solution

    @cached_property
    def gradient(self) -> Floats:
        """The gradient of the penalised log-likelihood."""
        pulls = self.penalties.roughness(self.likelihood.coefficients, self.weights)[1]
        return np.asarray(self.likelihood.score - pulls.sum(axis=1))

    @cached_property
    def step(self) -> Floats:
        """Newton's step."""
        return self.solve(self.gradient)

    @property
    def best(self) -> Floats:
        """The coefficients after that step."""
        return self.likelihood.coefficients + self.step

    @cached_property
    def covariance(self) -> Floats:
        """M⁻¹: the covariance of the effects' coefficients, smoothing bias included."""
        return np.asarray(cho_solve(self._schur, np.eye(self.following.shape[1]), check_finite=False))

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of H + S."""
        of_blocks = sum(factor.log_determinant() for factor in self.factors)
        return of_blocks + 2 * float(np.log(self._schur[0].diagonal()).sum())

    @property
    def edf(self) -> float:
        """The effective degrees of freedom of the effects, plus those that the baseline would have alone."""
        of_effects = 1 - self.penalties.of_ridges(self.weights) * self.covariance.diagonal()
        return float(self.likelihood.expected @ self._variance_alone + of_effects.sum())

    @cached_property
    def _variance_alone(self) -> Floats:
        return np.concatenate([np.zeros(0), *(factor.inverse_diagonal() for factor in self.factors)])

    def baseline_variance(self) -> Floats:
        """Return the variance of each of the baseline's coefficients."""
        return np.asarray(self._variance_alone + (self.following @ self.covariance * self.following).sum(axis=1))
