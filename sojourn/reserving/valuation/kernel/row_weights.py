"""Takes a later stay's row apart, so that own_rows.py can put it together again on other rates.

A row holds what an item pays in each month on the table's own rates. Here that is split into the month's hazards, and
three weights that say when in the month the item is paid. They give back the row exactly on the table's rates. On any
others they are exact in a month in which no intensity changes, and right to the first order in the change elsewhere.
"""

import math

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled
from sojourn.reserving.valuation.kernel.layout import (
    AT_END,
    AT_START,
    DAILY,
    ENTRY_TIME,
    HAZARD_BEFORE,
    INSTALMENT,
    NONE,
    ONLY_CLOSURE,
    THROUGHOUT,
    Course,
    Record,
)
from sojourn.reserving.valuation.kernel.loops import fill, mean_survival

# Below these, a hazard says nothing of when in a month an item is paid, and a probability has lost its digits.
_LEAST_HAZARD, _LEAST_PROBABILITY = 1e-7, 1e-280


@compiled
def set_hazards(course: Course, exits: int, months: int, hazards: Floats) -> None:
    """Fill `hazards` by month: each exit's, their total, and then the part of the month in which exits can happen."""
    for row in range(exits + 2):
        fill(hazards[row, :months], 0.0)
    for number in range(course.stay.pieces):
        piece, stop = course.pieces[number], course.pieces[number + 1].start
        for month in range(math.floor(piece.start), min(math.ceil(stop), months) if piece.cell != NONE else 0):
            length = min(stop, month + 1.0) - max(piece.start, float(month))
            for row in range(exits + 1):
                hazards[row, month] += length * course.rates[number, row]
            hazards[exits + 1, month] += length


@compiled
def set_weights(
    item: Record, exits: int, hazards: Floats, staying: Floats, expected: Floats, if_staying: Floats, weights: Floats
) -> None:
    """Fill an item's `weights` by month, from what it pays as `expected` without any closure, and `if_staying`."""
    for month in range(expected.size):
        hazard, size, paid = hazards[exits, month], if_staying[month], expected[month]
        if item.timing < DAILY:
            is_known = hazard > _LEAST_HAZARD and abs(paid) > _LEAST_PROBABILITY
            before = math.log(size * staying[month] / paid) / hazard if is_known else 0.5
            weights[INSTALMENT, month], weights[HAZARD_BEFORE, month] = size, min(max(before, 0.0), 1.0)
            continue
        exposed, size = staying[month], size / item.every
        if item.exit != NONE:
            # The hazard already allows for a first month that is short.
            exposed *= hazards[item.exit, month]
            size *= (item.closure < ONLY_CLOSURE) / (1.0 if month else 1 - ENTRY_TIME)
        early = late = 0.0
        if exposed > _LEAST_PROBABILITY:
            lived = mean_survival(hazard)
            surviving = 1 - lived * hazard
            if hazard > _LEAST_HAZARD and size != 0:
                survival = paid / (exposed * size)
                early = min(max((survival - lived) / (1 - lived), 0.0), 1.0)
                late = min(max((lived - survival) / (lived - surviving), 0.0), 1.0)
            fitted = early + (1 - early - late) * lived + late * surviving
            size = paid / (exposed * fitted) if fitted > 0 else 0.0
        weights[AT_START, month], weights[AT_END, month] = size * early, size * late
        weights[THROUGHOUT, month] = size * (1 - early - late)
