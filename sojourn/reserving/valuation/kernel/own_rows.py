"""Gives later stays their node's own rates, for the states whose tables have effects.

For one node, every effect on an exit comes to one relativity for each month of the projection. A stay begun in month t
has, in its month u, the table's hazard for u times the relativity for t + u. Its row follows from those hazards and
the weights of row_weights.py. The nodes of a bundle have the same table rows, so each takes a lane.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point, inlined
from sojourn.reserving.valuation.kernel.effects import apply_shock, ends_of
from sojourn.reserving.valuation.kernel.lanes import LANES, Lanes, as_lanes, in_every_lane
from sojourn.reserving.valuation.kernel.layout import (
    AT_END,
    AT_START,
    BENEFIT_DATES,
    DAILY,
    FIRST_YEAR,
    HAZARD_BEFORE,
    INSTALMENT,
    MONTHS_AHEAD,
    NONE,
    PADDING,
    SENIORITY,
    THROUGHOUT,
    Contract,
    Nodes,
    OwnRows,
    Record,
    Rows,
)
from sojourn.reserving.valuation.kernel.loops import SHORT_SERIES, SMALL_EXPONENT, count_up_to, fill

_HAZARD, _STAYING, _LIVED = range(3)
_ABOVE_ZERO = 1e-300
# A stay's covariance is smooth in its month of entry, so it may be worked out every so many months. The longest step
# has no factor in common with a year.
_STEPS_UNTIL_END, _LONGEST_STEP = 12, 11


@compiled
def set_relativities(nodes: Nodes, members: Indices, door: int, months: int, own: OwnRows) -> None:
    """Set the members' relativities on the exits from a door's state, for so many months and a few more."""
    state, status, months = own.states[door], own.doors[door], months + MONTHS_AHEAD + 1
    by_exit, status.lanes, status.steady_from = own.relativities[door], members.size, 0
    for way_out in range(state.exits):
        for lane in range(LANES):
            node = members[min(lane, members.size - 1)]
            by_exit[way_out, 0, lane] = nodes.relativities[node, state.first_exit + way_out]
        fill(as_lanes(by_exit)[way_out, 1:months], as_lanes(by_exit)[way_out, 0])
    for effect in own.effects.running[state.first_effect : state.end_effect]:
        for lane, node in enumerate(members):
            steady_from = _multiply_by_effect(own, effect, nodes.lives[node], by_exit[: state.exits, :months, lane])
            status.steady_from = max(status.steady_from, steady_from)
    status.highest = 0.0
    for way_out in range(state.exits):
        for month in range(min(status.steady_from + 1, months)):
            for lane in range(LANES):
                status.highest = max(status.highest, by_exit[way_out, month, lane])
    for held in own.held[door]:
        held.row = NONE


@compiled
def _multiply_by_effect(own: OwnRows, effect: Record, node: Record, by_exit: Floats) -> int:
    """Multiply a node's relativities by a running effect's mean in each month. Return from when that stays the same."""
    step_ends, band_ends = ends_of(own.effects, effect)
    reading = node.seniority if effect.clock == SENIORITY else own.elapsed
    # Steps end at whole months of their clock, which may be part of the way through the projection's.
    whole = math.floor(reading)
    share, multiples = reading - whole, own.effects.multiples[effect.first_multiple :]
    step, band, steady_from = count_up_to(step_ends, float(whole)), count_up_to(band_ends, node.age + 0.5), 0
    for month in range(by_exit.shape[1]):
        while band_ends[band] <= node.age + month + 0.5:
            band, steady_from = band + 1, month
        first = band * effect.steps + step
        while step_ends[step] <= whole + month + 1:
            step, steady_from = step + 1, month + 1
        second = band * effect.steps + step
        for way_out in range(by_exit.shape[0]):
            multiple = multiples[first, way_out]
            by_exit[way_out, month] *= multiple + share * (multiples[second, way_out] - multiple)
    return steady_from


@compiled
def set_starts(contract: Contract, rows: Rows, row_of: NDArray[np.int32], door: int, figure: int, own: OwnRows) -> None:
    """Set the first two months of a door's moves and of its payments of one figure, for each month of entry."""
    starts, survival, staying = as_lanes(own.starts)[door], as_lanes(own.survival)[door], as_lanes(own.course)[_STAYING]
    for month in range(row_of.size):
        row = row_of[month]
        if month > own.doors[door].steady_from and row == row_of[month - 1]:
            for place in range(starts.shape[1]):
                starts[month, place, 0], starts[month, place, 1] = (
                    starts[month - 1, place, 0],
                    starts[month - 1, place, 1],
                )
            survival[month, 0], survival[month, 1] = survival[month - 1, 0], survival[month - 1, 1]
            continue
        # A closure in the third month is spread over the second.
        months = min(rows.stays[row].months, 3)
        _follow(rows, row, door, month, months, own)
        survival[month, 0] = staying[1]
        survival[month, 1] = staying[min(2, months)] * (1.0 if rows.starts[row, -1, 1] > 0 else 0.0)
        for items in (contract.moves, contract.payments):
            for item in items:
                if item.door == door and item.figure in (NONE, figure):
                    starts[month, item.place, 1] = in_every_lane(0.0)
                    _expect(
                        rows, row, item.place, item.exit, item.timing, months, own, starts[month, item.place, :months]
                    )


@inlined
def own_survival_ratio(own: OwnRows, door: int, month: int) -> Lanes:
    """Return how a stay compares, from its third month on, with one begun a month later, if neither has a memory."""
    survival = as_lanes(own.survival)[door]
    return survival[month, 1] / (survival[month + 1, 0] + _ABOVE_ZERO)


@compiled
def set_own_row(rows: Rows, row: int, item: Record, month: int, months: int, own: OwnRows) -> None:
    """Set an item's row for at least so many `months` of a stay begun in `month`, with the padding after them."""
    held, expected = own.held[item.door, item.place], as_lanes(own.expected)[item.door, item.place]
    is_steady = month >= own.doors[item.door].steady_from
    # A closure is spread over the month before it.
    if not is_steady or held.row != row or held.months < min(months + 1, rows.stays[row].months):
        held.row = row if is_steady else NONE
        held.months = min(months + (MONTHS_AHEAD if is_steady else 1), rows.stays[row].months)
        _follow(rows, row, item.door, month, held.months, own)
        _expect(rows, row, item.place, item.exit, item.timing, held.months, own, expected[: held.months])
        fill(expected[held.months : held.months + PADDING + 1], in_every_lane(0.0))


@compiled
def scale_by_survival(
    rows: Rows, row_of: NDArray[np.int32], door: int, is_memoryless: bool, months: int, own: OwnRows, by_month: Floats
) -> None:
    """Multiply the lanes `by_month` of entry by the chance of staying until the rates end, or until `months`."""
    values, survival, is_known = as_lanes(by_month), in_every_lane(0.0), False
    for month in range(row_of.size - 1, -1, -1):
        row, is_wanted = row_of[month], False
        for lane in range(LANES):
            is_wanted = is_wanted or by_month[month, lane] != 0
        length = min(rows.stays[row].months, months - month)
        if is_known and is_memoryless and length > 2:
            survival = survival * own_survival_ratio(own, door, month)
        elif is_wanted:
            _follow(rows, row, door, month, length, own)
            survival = as_lanes(own.course)[_STAYING, length]
        else:
            is_known = False
            continue
        values[month], is_known = values[month] * survival, True


@entry_point
def write_own_rows(
    contract: Contract,
    rows: Rows,
    nodes: Nodes,
    own: OwnRows,
    is_thinned: bool,
    written: Rows,
    row_of: NDArray[np.int32],
) -> None:
    """Fill `written` with the nodes' own rows, and `row_of` with where they are, for the code that takes no bundles.

    `nodes.by_bundle` counts from 0. If the months of entry are `is_thinned`, those left out have the row NONE.
    """
    count = 0
    for node in range(nodes.lives.size):
        for door in range(contract.doors.size):
            table_rows, own_rows = nodes.row_of[node, door, : nodes.entry_months[node, door]], row_of[node, door]
            set_relativities(nodes, nodes.by_bundle[node : node + 1], door, nodes.stay_months[node, door], own)
            month, last = 0, NONE
            fill(own_rows[: table_rows.size], NONE)
            while month < table_rows.size:
                row = table_rows[month]
                if last < own.doors[door].steady_from or row != table_rows[last]:
                    months = min(rows.stays[row].months, nodes.stay_months[node, door] - month + 1)
                    _write_row(contract, rows, row, door, month, months, own, written, count)
                    count += 1
                own_rows[month], last = count - 1, month
                month += min(1 + (table_rows.size - month) // _STEPS_UNTIL_END, _LONGEST_STEP) if is_thinned else 1


@compiled
def _write_row(
    contract: Contract,
    rows: Rows,
    row: int,
    door: int,
    month: int,
    months: int,
    own: OwnRows,
    written: Rows,
    number: int,
) -> None:
    """Write the first lane of one stay as the row of that `number`."""
    state, stay, in_lanes = own.states[door], written.stays[number], own.expected[door, 0]
    stay.months, stay.is_closure, stay.rates_end = months, rows.stays[row].is_closure, rows.stays[row].rates_end
    _follow(rows, row, door, month, months, own)
    for later in range(months + 1):
        written.staying[number, later] = own.course[_STAYING, later, 0]
    for place in range(state.end_item - state.first_item):
        item = contract.items[0, state.first_item + place]
        if item.role == BENEFIT_DATES:
            break
        _expect(rows, row, place, item.exit, item.timing, months, own, as_lanes(in_lanes)[:months])
        for later in range(months):
            written.expected[number, place, later] = in_lanes[later, 0]
        for later in range(months if written.if_staying.size else 0):
            written.if_staying[number, place, later] = rows.if_staying[row, place, later]
        written.starts[number, place, 0] = in_lanes[0, 0]


@compiled
def _follow(rows: Rows, row: int, door: int, month: int, months: int, own: OwnRows) -> None:
    """Set the hazards and the course of so many `months` of a stay begun in `month`."""
    state, in_table, bounds = own.states[door], rows.hazards[row], own.bounds
    hazards, course = as_lanes(own.hazards), as_lanes(own.course)
    for way_out in range(state.exits):
        relativities = as_lanes(own.relativities)[door, way_out, month:]
        for later in range(months):
            hazards[way_out, later] = in_table[way_out, later] * relativities[later]
    highest = own.doors[door].highest
    for later in range(months):
        bounds[later] = in_table[state.exits, later] * highest
    for shock in own.effects.shocks[state.first_shock : state.end_shock]:
        first_year_ends = min(max(FIRST_YEAR * own.has_first_year - month, 0), months)
        first, end = (0, first_year_ends) if shock.year else (first_year_ends, months)
        at_risk = in_table[state.exits + 1]
        _apply_shock(shock, own.doors[door].lanes, at_risk, first, end, own.hazards[: state.exits], bounds)
    staying, exits = in_every_lane(1.0), state.exits
    for later in range(months):
        hazard = hazards[0, later]
        for way_out in range(1, exits):
            hazard += hazards[way_out, later]
        lived, surviving = _decay(hazard, bounds[later])
        course[_HAZARD, later], course[_STAYING, later], course[_LIVED, later] = hazard, staying, staying * lived
        staying *= surviving
    course[_STAYING, months] = staying


@compiled
def _apply_shock(
    shock: Record, lanes: int, at_risk: Floats, first: int, end: int, hazards: Floats, bounds: Floats
) -> None:
    """Shock the `hazards` of some months, and raise their `bounds` to match."""
    for lane in range(lanes):
        # A shock is costly, so a month whose hazards are those of the last takes its result. That is written last.
        month = first
        while month < end:
            same_until, total = month + 1, 0.0
            while same_until < end and at_risk[same_until] == at_risk[month]:
                is_same = True
                for way_out in range(hazards.shape[0]):
                    is_same &= hazards[way_out, same_until, lane] == hazards[way_out, month, lane]
                if not is_same:
                    break
                same_until += 1
            if at_risk[month] > 0:
                apply_shock(shock, hazards[:, month, lane], at_risk[month])
            for way_out in range(hazards.shape[0]):
                total += hazards[way_out, month, lane]
                fill(hazards[way_out, month + 1 : same_until, lane], hazards[way_out, month, lane])
            for same in range(month, same_until):
                bounds[same] = max(bounds[same], total)
            month = same_until


@compiled
def _expect(
    rows: Rows, row: int, place: int, exit: int, timing: int, months: int, own: OwnRows, expected: Lanes
) -> None:
    """Fill `expected` with what an item pays in the stay last followed, which was for so many `months`."""
    weights, course = rows.weights[row, place], as_lanes(own.course)
    hazard, staying, lived = course[_HAZARD], course[_STAYING], course[_LIVED]
    if timing < DAILY:
        for later in range(expected.size):
            share = weights[HAZARD_BEFORE, later]
            surviving = _decay(share * hazard[later], share * own.bounds[later])[1]
            expected[later] = weights[INSTALMENT, later] * staying[later] * surviving
        return
    on_exit = as_lanes(own.hazards)[max(exit, 0)]
    for later in range(expected.size):
        paid = weights[AT_START, later] * staying[later] + weights[THROUGHOUT, later] * lived[later]
        paid += weights[AT_END, later] * staying[later + 1]
        expected[later] = paid if exit == NONE else paid * on_exit[later]
    stay = rows.stays[row]
    if exit != NONE and stay.is_closure and stay.rates_end + TIME_TOLERANCE < months:
        closure = math.floor(stay.rates_end + TIME_TOLERANCE)
        for later in range(max(closure - 1, 0), min(closure + 2, expected.size)):
            expected[later] += rows.at_closure[row, place, later - closure + 1] * staying[closure + 1]


@inlined
def _decay(hazard: Lanes, bound: float) -> tuple[Lanes, Lanes]:
    """Return the share of a span that is lived and the chance of surviving it, for hazards of at most `bound`."""
    # A series serves a span that is short enough, which is then doubled back.
    halvings = 0
    while bound > SMALL_EXPONENT:
        hazard, bound, halvings = hazard * 0.5, bound * 0.5, halvings + 1
    (a, b), (c, d), (e, f), (g, h) = SHORT_SERIES
    square = hazard * hazard
    lived = (((a + b * hazard) * square + (c + d * hazard)) * square + (e + f * hazard)) * square + (g + h * hazard)
    surviving = 1.0 - hazard * lived
    for _ in range(halvings):
        lived, surviving = lived * (0.5 + 0.5 * surviving), surviving * surviving
    return lived, surviving
