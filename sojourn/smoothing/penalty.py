"""The roughness of a table: squared differences of order z along each of its two axes."""

from functools import cached_property

import numpy as np
from scipy.linalg import svdvals

from sojourn.smoothing.experience import Array, Mask

Pair = tuple[float, float]


def differences(x: Array, z: int) -> Array:
    """The matrix of z-th differences on the increasing points `x`. It has no rows if there are z points or fewer.

    Each row is a divided difference times z! × (its own mean step)^z, which on even steps is the plain
    difference. With a local step, narrow cells may bend as much from one to the next as wide ones.
    """
    if len(x) <= z:
        return np.zeros((0, len(x)))
    matrix = np.eye(len(x))
    step = (x[-1] - x[0]) / (len(x) - 1)
    if np.allclose(np.diff(x), step, rtol=1e-9, atol=0):
        return np.diff(matrix, z, axis=0)
    for order in range(1, z + 1):
        steps = (x[order:] - x[:-order])[:, None] / (order * step)
        matrix = np.diff(matrix, axis=0) / steps
    return np.asarray(matrix * steps**z)


class Penalty:
    """P = h₀ D₀ᵀD₀ ⊗ I + h₁ I ⊗ D₁ᵀD₁ on a table of shape (m, n). One dimension is the case m = 1."""

    def __init__(self, axes: tuple[Array, Array], z: int) -> None:
        self.axes = axes
        self.z = z
        self.shape = (len(axes[0]), len(axes[1]))
        self.differences = [differences(x, z) for x in axes]
        self.smoothed_axes = [axis for axis in (0, 1) if len(self.differences[axis])]
        # Numbering the cells along the shorter axis first keeps the band narrow.
        self._by_columns = self.shape[0] < self.shape[1]

    def flatten(self, table: Array) -> Array:
        return table.ravel("F" if self._by_columns else "C")

    def unflatten(self, cells: Array) -> Array:
        return cells.reshape(self.shape, order="F" if self._by_columns else "C")

    def band(self, h: Pair) -> Array:
        strides = (1, self.shape[0]) if self._by_columns else (self.shape[1], 1)
        depth = 1 + self.z * max((strides[axis] for axis in self.smoothed_axes), default=0)
        band = np.zeros((depth, self.shape[0] * self.shape[1]), order="F")
        for axis in self.smoothed_axes:
            band[: self.z * strides[axis] + 1 : strides[axis]] += h[axis] * self._diagonals[axis]
        return band

    @cached_property
    def _diagonals(self) -> dict[int, Array]:
        diagonals = {}
        for axis in self.smoothed_axes:
            square = self.differences[axis].T @ self.differences[axis]
            lines = [np.expand_dims(np.pad(square.diagonal(k), (0, k)), 1 - axis) for k in range(self.z + 1)]
            diagonals[axis] = np.array([self.flatten(np.broadcast_to(line, self.shape)) for line in lines])
        return diagonals

    def roughness(self, cells: Array, h: Pair) -> tuple[float, Array]:
        """θᵀPθ and Pθ. Differences are taken first, which stays accurate when h is large."""
        table = self.unflatten(cells)
        down, across = self.differences[0] @ table, table @ self.differences[1].T
        value = h[0] * np.vdot(down, down) + h[1] * np.vdot(across, across)
        pull = h[0] * (self.differences[0].T @ down) + h[1] * (across @ self.differences[1])
        return float(value), self.flatten(pull)

    @cached_property
    def _eigenvalues(self) -> list[Array]:
        return [np.pad(svdvals(d) ** 2, (0, d.shape[1] - d.shape[0])) for d in self.differences]

    def log_determinant(self, h: Pair) -> float:
        """The sum of the logarithms of the positive eigenvalues of P."""
        eigenvalues = np.add.outer(h[0] * self._eigenvalues[0], h[1] * self._eigenvalues[1])
        return float(np.log(eigenvalues[eigenvalues > 0]).sum())

    def limits(self, axis: int) -> Pair:
        """The h, per unit of weight in a cell, between which the fit goes from the data to a polynomial."""
        positive = self._eigenvalues[axis][: len(self.differences[axis])]
        return 1e-5 / positive[0], min(1e4 / positive[-1], 1e11 / positive[0])

    @cached_property
    def polynomials(self) -> Array:
        """An orthonormal basis, of shape (m, n, p), of the tables that have no roughness."""
        bases = []
        for x in self.axes:
            scaled = 2 * (x - x.mean()) / (np.ptp(x) or 1.0)
            bases.append(np.linalg.qr(np.vander(scaled, min(self.z, len(x))))[0])
        return np.kron(bases[0], bases[1]).reshape(*self.shape, -1)

    def is_determined_by(self, cells: Mask) -> bool:
        """Whether values on these cells fix the polynomial that the penalty leaves free."""
        free = self.polynomials.shape[-1]
        return bool(cells.sum() >= free and np.linalg.matrix_rank(self.polynomials[cells], tol=1e-10) == free)
