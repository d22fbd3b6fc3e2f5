"""What the stays after the present one pay, such as the invalidity that may follow an incapacity.

They begin on a grid of monthly nodes, at ages half a month past each whole month. One linear system over that grid
follows every sequence of states, cycles included, whatever the number of lives.
"""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from sojourn.smoothing.experience import Array
from sojourn.study.contract import Annuity
from sojourn.valuation.stay import Decrements, Stays, Terms
from sojourn.valuation.timing import Discount, paid_at


class LaterStays:
    """For one segment. A cohort is an age at valuation in whole months, counted from the youngest."""

    def __init__(self, tables: Mapping[str, Decrements], terms: Terms, discount: Discount, ages: Array) -> None:
        onward = {state: [to for to in one.table.exits if to in terms.states] for state, one in tables.items()}
        self.entered = [state for state in terms.states if any(state in exits for exits in onward.values())]
        self._youngest = int(np.rint(ages.min()))
        self._cohorts = int(np.rint(ages.max())) - self._youngest + 1
        horizon = min(terms.last_age - self._youngest, self._cohorts + _longest_path(tables, onward))
        self.nodes = nodes = max(int(np.ceil(horizon)) + 1, self._cohorts) if self.entered else 0

        moves = np.zeros((len(self.entered), nodes, len(self.entered), nodes))
        due = np.zeros((len(self.entered), nodes, len(terms.benefits), nodes))
        outside = np.zeros((len(self.entered), nodes))
        age = np.arange(self._youngest + 0.5, self._youngest + nodes, dtype=np.float64)
        for index, state in enumerate(self.entered):
            if state not in tables:
                outside[index] = terms.can_fall_due(state, np.zeros(nodes), age)
                continue
            # An exit is put on the nearest node, so its months are centred on the nodes.
            stays = Stays(state, tables[state], terms, np.zeros(nodes), age, early=0.5)
            outside[index] = stays.outside()
            for to in onward[state]:
                moves[index, :, self.entered.index(to)] = _skewed(stays.exits([to]), nodes)
            for number, benefit in enumerate(terms.benefits):
                if benefit.state == state and isinstance(benefit, Annuity):
                    due[index, :, number, 1:] = _skewed(stays.payments(benefit)[0], nodes)[:, :-1]
                elif benefit.state == state and not isinstance(benefit, Annuity):
                    due[index, :, number] = _skewed(stays.exits(benefit.to), nodes)
        if moves.any():
            size = outside.size
            both = np.column_stack([due.reshape(size, -1), outside.ravel()])
            both[:] = np.linalg.solve(np.eye(size) - moves.reshape(size, size), both)
            due, outside = both[:, :-1].reshape(due.shape), both[:, -1].reshape(outside.shape)

        # due[state, node, benefit, later node]: all that is paid there after entering the state at the first node.
        self._due, self._outside = due, outside
        self._values = np.zeros((len(self.entered), len(terms.benefits), self._cohorts, nodes))
        for number, benefit in enumerate(terms.benefits):
            factors = _skewed(np.tile(discount(paid_at(benefit, nodes)), (self._cohorts, 1)), nodes)
            for index in range(len(self.entered)):
                if due[index, :, number].any():
                    self._values[index, number] = factors @ due[index, :, number].T

    def value(self, state: str, age: Array, entering: Array) -> tuple[Array, Array]:
        """The present value of each benefit per unit, and the probability of leaving the basis.

        `entering` is the probability that each life, now of this `age`, enters `state` in each coming month.
        """
        index, (cohort, node) = self.entered.index(state), self._place(age, entering)
        values = np.einsum("lm,blm->bl", entering, self._values[index][:, cohort, node])
        return values, (entering * self._outside[index, node]).sum(axis=1)

    def payments(self, state: str, age: Array, entering: Array, amounts: Array) -> Array:
        """The expected payments of each benefit by month, for `amounts` shaped (benefits, lives)."""
        index, (cohort, node) = self.entered.index(state), self._place(age, entering)
        by_month = np.zeros((len(amounts), self.nodes))
        place = (cohort * self.nodes + node).ravel()
        for number, amount in enumerate(amounts):
            entries = np.bincount(place, (entering * amount[:, None]).ravel(), self._cohorts * self.nodes)
            by_node = entries.reshape(self._cohorts, -1) @ self._due[index, :, number]
            for first, row in enumerate(by_node):
                by_month[number, : self.nodes - first] += row[first:]
        return by_month

    def _place(self, age: Array, entering: Array) -> tuple[np.ndarray, np.ndarray]:
        cohort = np.rint(age).astype(np.intp)[:, None] - self._youngest
        return cohort, np.minimum(cohort + np.arange(entering.shape[1]), self.nodes - 1)


def _longest_path(tables: Mapping[str, Decrements], onward: Mapping[str, list[str]]) -> float:
    """No life can be followed for more months than this."""
    try:
        TopologicalSorter(onward).prepare()
    except CycleError:
        return np.inf
    return float(sum(table.breaks[-1] - table.breaks[0] + 2 for table in tables.values()))


def _skewed(rows: Array, width: int) -> Array:
    """Shifts row i right by i columns, turning months ahead into nodes."""
    height, length = rows.shape
    padded = np.zeros((height, max(length, width) + height + 1))
    padded[:, :length] = rows
    return padded.ravel()[:-height].reshape(height, -1)[:, :width]
