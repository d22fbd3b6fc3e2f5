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
    Effects,
    Nodes,
    OwnRows,
    Record,
    Rows,
)
from sojourn.reserving.valuation.kernel.loops import SMALL_EXPONENT, count_up_to, fill

_ABOVE_ZERO = 1e-300
# A stay's covariance is smooth in its month of entry, so it may be worked out every so many months. The longest step
# has no factor in common with a year.
_STEPS_UNTIL_END, _LONGEST_STEP = 12, 11
# What a month's shocked hazards come from. A period has one set of relativities and one set of shocks.
_PERIOD, _AT_RISK, _FIRST_HAZARD = range(3)


@compiled
def set_relativities(nodes: Nodes, members: Indices, door: int, months: int, own: OwnRows) -> None:
    """Set the members' relativities on the exits from a door's state, for so many months and a few more."""
    state, status, months = own.states[door], own.doors[door], months + MONTHS_AHEAD + 1
    by_exit, is_step, status.lanes = own.relativities[door], own.is_step[door, :months], members.size
    for month in range(months):
        is_step[month], own.sources[door, month, _PERIOD] = False, NONE
    for way_out in range(state.exits):
        for lane in range(LANES):
            node = members[min(lane, members.size - 1)]
            by_exit[way_out, 0, lane] = nodes.relativities[node, state.first_exit + way_out]
        fill(as_lanes(by_exit)[way_out, 1:months], as_lanes(by_exit)[way_out, 0])
    for effect in own.effects.running[state.first_effect : state.end_effect]:
        age = float(round(nodes.lives[members[0]].age))
        if effect.clock != SENIORITY:
            _multiply_by_effect(own.effects, effect, own.elapsed, age, as_lanes(by_exit)[: state.exits], is_step)
            continue
        for lane, node in enumerate(members):
            seniority = float(round(nodes.lives[node].seniority))
            _multiply_by_effect(own.effects, effect, seniority, age, by_exit[: state.exits, :, lane], is_step)
    status.highest, status.steady_from = 0.0, 0
    for month in range(months):
        if month == 0 or is_step[month]:
            status.steady_from = month
            for way_out in range(state.exits):
                for lane in range(members.size):
                    status.highest = max(status.highest, by_exit[way_out, month, lane])
        own.steady_since[door, month] = status.steady_from
    for held in own.held[door]:
        held.row = NONE


@compiled
def _multiply_by_effect(
    effects: Effects, effect: Record, reading: float, age: float, by_exit: Lanes, is_step: NDArray[np.bool_]
) -> None:
    """Multiply relativities by a running effect's mean in each month, and note the months in which that changes."""
    step_ends, band_ends = ends_of(effects, effect)
    # Steps end at whole months of their clock, which may be part of the way through the projection's.
    whole = math.floor(reading)
    share, multiples = reading - whole, effects.multiples[effect.first_multiple :]
    step, band, last = count_up_to(step_ends, float(whole)), count_up_to(band_ends, age + 0.5), (NONE, NONE)
    for month in range(is_step.size):
        while band_ends[band] <= age + month + 0.5:
            band += 1
        first = band * effect.steps + step
        while step_ends[step] <= whole + month + 1:
            step += 1
        second = band * effect.steps + step if share > 0 else first
        is_step[month], last = is_step[month] or (first, second) != last, (first, second)
        for way_out in range(by_exit.shape[0]):
            multiple = multiples[first, way_out]
            by_exit[way_out, month] *= multiple + share * (multiples[second, way_out] - multiple)


@compiled
def set_starts(contract: Contract, rows: Rows, row_of: NDArray[np.int32], door: int, figure: int, own: OwnRows) -> None:
    """Set the first two months of a door's moves and of its payments of one figure, for each month of entry.

    Also set the chances of staying until the ends of those months, if the door has any such item.
    """
    survival, staying = as_lanes(own.survival)[door], as_lanes(own.staying)
    for items in (contract.moves, contract.payments):
        for item in items:
            if item.door != door or item.figure not in (NONE, figure):
                continue
            starts = as_lanes(own.starts)[door, item.place]
            for month in range(row_of.size):
                row = row_of[month]
                if month > own.doors[door].steady_from and row == row_of[month - 1]:
                    for later in range(2):
                        starts[month, later], survival[month, later] = (
                            starts[month - 1, later],
                            survival[month - 1, later],
                        )
                    continue
                # A closure in the third month is spread over the second.
                months = min(rows.stays[row].months, 2 + (rows.stays[row].rates_end < 3))
                starts[month, 1] = in_every_lane(0.0)
                _follow(rows, row, door, month, item.place, item.exit, item.timing, True, own, starts[month, :months])
                survival[month, 0] = staying[1]
                survival[month, 1] = staying[min(2, months)] * (1.0 if rows.starts[row, -1, 1] > 0 else 0.0)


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
        _follow(rows, row, item.door, month, item.place, item.exit, item.timing, False, own, expected[: held.months])
        fill(expected[held.months : held.months + PADDING + 1], in_every_lane(0.0))


@compiled
def scale_by_survival(
    rows: Rows, row_of: NDArray[np.int32], door: int, is_memoryless: bool, months: int, own: OwnRows, by_month: Floats
) -> None:
    """Multiply the lanes `by_month` of entry by the chance of staying until the rates end, or until `months`."""
    values, staying, room = as_lanes(by_month), as_lanes(own.staying), as_lanes(own.spare)
    # The chances of staying a month and to the end, for a stay begun a month later.
    next_month, to_end, is_known = in_every_lane(0.0), in_every_lane(0.0), False
    for month in range(row_of.size - 1, -1, -1):
        row, is_wanted = row_of[month], False
        for lane in range(LANES):
            is_wanted = is_wanted or by_month[month, lane] != 0
        length = min(rows.stays[row].months, months - month)
        goes_on = is_known and is_memoryless and length > 2
        is_known = goes_on or is_wanted
        if is_known:
            _follow(rows, row, door, month, NONE, NONE, DAILY, True, own, room[: 2 if goes_on else length])
            to_end = to_end * staying[2] / (next_month + _ABOVE_ZERO) if goes_on else staying[length]
            next_month, values[month] = staying[1], values[month] * to_end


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


@entry_point
def write_profile_rows(
    contract: Contract, rows: Rows, nodes: Nodes, months_read: Indices, own: OwnRows, written: Rows
) -> None:
    """Put the rows in `written`, a copy of the tables', on the rates of the first bundle's first node.

    Its relativities are the same in every month. Only the `months_read`, by door and row, are written.
    """
    member, room = nodes.by_bundle[nodes.bundle_starts[0] :][:1], as_lanes(own.spare)
    for door in range(contract.doors.size):
        set_relativities(nodes, member, door, rows.hazards.shape[2], own)
    for items in (contract.moves, contract.payments):
        for item in items:
            for row in range(months_read.shape[1]):
                months = months_read[item.door, row]
                if months:
                    _follow(rows, row, item.door, 0, item.place, item.exit, item.timing, True, own, room[:months])
                    expected, starts = written.expected[row, item.place], written.starts[row]
                    for later in range(months):
                        expected[later] = own.spare[later, 0]
                    starts[item.place, 0], starts[item.place, 1] = expected[0], expected[1]
                    starts[-1, 0] = own.staying[1, 0]
                    starts[-1, 1] = own.staying[min(2, months), 0] * (rows.starts[row, -1, 1] > 0)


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
    state, stay, room = own.states[door], written.stays[number], as_lanes(own.spare)[:months]
    stay.months, stay.is_closure, stay.rates_end = months, rows.stays[row].is_closure, rows.stays[row].rates_end
    _follow(rows, row, door, month, NONE, NONE, DAILY, True, own, room)
    for later in range(months + 1):
        written.staying[number, later] = own.staying[later, 0]
    for place in range(state.end_item - state.first_item):
        item = contract.items[0, state.first_item + place]
        if item.role == BENEFIT_DATES:
            break
        _follow(rows, row, door, month, place, item.exit, item.timing, False, own, room)
        for later in range(months):
            written.expected[number, place, later] = own.spare[later, 0]
        for later in range(months if written.if_staying.size else 0):
            written.if_staying[number, place, later] = rows.if_staying[row, place, later]
        written.starts[number, place, 0] = own.spare[0, 0]


@compiled
def _follow(
    rows: Rows,
    row: int,
    door: int,
    month: int,
    place: int,
    exit: int,
    timing: int,
    keeps_staying: bool,
    own: OwnRows,
    expected: Lanes,
) -> None:
    """Fill `expected` with the row of the item at a `place`, or of NONE, for a stay begun in `month`.

    Also fill `own.staying`, if it `keeps_staying`. Nearly all the time of a valuation with effects is spent here.
    """
    state, months, highest = own.states[door], expected.size, own.doors[door].highest
    in_table, relativities, first, exits = rows.hazards[row], as_lanes(own.relativities)[door], month, state.exits
    if state.end_shock > state.first_shock:
        _set_shocked_hazards(rows.hazards[row], door, month, months, own)
        in_table, relativities, first, highest = own.bounds[door], as_lanes(own.hazards)[door], 0, 1.0
    weights, kept, staying = rows.weights[row, max(place, 0)], as_lanes(own.staying), in_every_lane(1.0)
    # Numba looks whether each index is negative, unless it can tell that it is not.
    leading, first, exits = max(exit, 0), max(first, 0), max(exits, 0)
    for later in range(months):
        hazard = on_exit = in_table[leading, later] * relativities[leading, first + later]
        for way_out in range(exits):
            if way_out != leading:
                hazard += in_table[way_out, later] * relativities[way_out, first + later]
        bound = in_table[exits, later] * highest
        lived, surviving = _decay(hazard, bound)
        if keeps_staying:
            kept[later] = staying
        if timing < DAILY:
            paid = weights[INSTALMENT, later] * _decay(weights[HAZARD_BEFORE, later] * hazard, bound)[1]
            expected[later] = staying * paid
        elif place != NONE:
            paid = weights[AT_START, later] + weights[THROUGHOUT, later] * lived + weights[AT_END, later] * surviving
            expected[later] = staying * (paid if exit == NONE else paid * on_exit)
        staying *= surviving
    kept[months], stay = staying, rows.stays[row]
    if exit != NONE and stay.is_closure and stay.rates_end + TIME_TOLERANCE < months:
        closure = math.floor(stay.rates_end + TIME_TOLERANCE)
        for later in range(max(closure - 1, 0), min(closure + 2, months)):
            expected[later] += rows.at_closure[row, place, later - closure + 1] * staying


@compiled
def _set_shocked_hazards(in_table: Floats, door: int, month: int, months: int, own: OwnRows) -> None:
    """Set a door's `hazards` for a stay begun in `month`, once shocked, and their `bounds`.

    A shock is costly. So each month of the stay keeps its hazards while their `sources` are those of the last stay, and
    otherwise takes those of the month before if it can.
    """
    state, hazards, relativities = own.states[door], as_lanes(own.hazards)[door], as_lanes(own.relativities)[door]
    exits, sources, steady_since = max(state.exits, 0), own.sources[door], own.steady_since[door, month:]
    bounds, at_risk = own.bounds[door, exits], in_table[exits + 1]
    first_year_ends = FIRST_YEAR * own.has_first_year - month
    for later in range(months):
        year = later < first_year_ends
        period = 2.0 * steady_since[later] + year
        if _has_sources(sources, later, period, in_table, later, exits):
            continue
        sources[later, _PERIOD], sources[later, _AT_RISK] = period, at_risk[later]
        for way_out in range(exits):
            sources[later, _FIRST_HAZARD + way_out] = in_table[way_out, later]
        if later > 0 and _has_sources(sources, later - 1, period, in_table, later, exits):
            bounds[later] = bounds[later - 1]
            for way_out in range(exits):
                hazards[way_out, later] = hazards[way_out, later - 1]
            continue
        bounds[later] = in_table[exits, later] * own.doors[door].highest
        for way_out in range(exits):
            hazards[way_out, later] = in_table[way_out, later] * relativities[way_out, month + later]
        for shock in own.effects.shocks[state.first_shock : state.end_shock]:
            for lane in range(own.doors[door].lanes if at_risk[later] > 0 and shock.year == year else 0):
                total = apply_shock(shock, own.hazards[door, :exits, later, lane], at_risk[later])
                bounds[later] = max(bounds[later], total)


@inlined
def _has_sources(sources: Floats, held: int, period: float, in_table: Floats, later: int, exits: int) -> bool:
    """Return whether the hazards of the month `held` came from this `period` and the table's month `later`."""
    is_same = (sources[held, _PERIOD] == period) & (sources[held, _AT_RISK] == in_table[exits + 1, later])
    for way_out in range(exits):
        is_same &= sources[held, _FIRST_HAZARD + way_out] == in_table[way_out, later]
    return bool(is_same)


@inlined
def _decay(hazard: Lanes, bound: float) -> tuple[Lanes, Lanes]:
    """Return the share of a span that is lived and the chance of surviving it, for hazards of at most `bound`."""
    # A series serves a span that is short enough, which is then doubled back.
    halvings = 0
    while bound > SMALL_EXPONENT:
        hazard, bound, halvings = hazard * 0.5, bound * 0.5, halvings + 1
    # Seven terms give eleven digits.
    lived = 1 / 120 + hazard * (-1 / 720 + hazard * (1 / 5_040))
    lived = 1.0 + hazard * (-1 / 2 + hazard * (1 / 6 + hazard * (-1 / 24 + hazard * lived)))
    surviving = 1.0 - hazard * lived
    for _ in range(halvings):
        lived, surviving = lived * (0.5 + 0.5 * surviving), surviving * surviving
    return lived, surviving
