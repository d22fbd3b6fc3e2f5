"""The array types of the library, a division that allows for zero, and the time that stays spend at risk."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def divide(numerator: Floats, denominator: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Return the quotient where the denominator is positive, and `otherwise` elsewhere."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1.0), otherwise)


def time_before(ends: Floats, start: Floats, stop: Floats, weights: Floats | float = 1.0) -> Floats:
    """Return the weighted time that the stays from `start` to `stop` spend before each of the `ends`."""
    weights = np.broadcast_to(weights, start.shape)

    def since(times: Floats) -> Floats:
        # Sorted by weight too, so that the sums do not depend on the order of the stays.
        order = np.lexsort((weights, times))
        before = np.searchsorted(times[order], ends)
        weight, moment = (np.append(0, values[order].cumsum())[before] for values in (weights, weights * times))
        return np.asarray(weight * ends - moment)

    return since(start) - since(stop)
