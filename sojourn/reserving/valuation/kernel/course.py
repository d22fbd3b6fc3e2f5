"""Follows one stay along its table: its survival, its exits and its time in the state, exact within each cell."""

import math

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, inlined, series
from sojourn.reserving.valuation.kernel.effects import apply_effects
from sojourn.reserving.valuation.kernel.layout import (
    AFTER_RATES,
    BEFORE_RATES,
    NO_OWN_RATES,
    NO_PROBLEM,
    NO_RATES,
    NO_TABLE,
    NONE,
    Course,
    Record,
    Tables,
)
from sojourn.reserving.valuation.kernel.loops import SMALL_EXPONENT, count_up_to, exp_of_small, fill, mean_survival


@compiled
def band_of(entry_ages: Floats, state: Record, first_band: int, entry_age: float) -> int:
    """Return a stay's band in its table, from the life's first band and its age on entry."""
    if first_band == NONE or state.entry_bands == 0:
        return first_band
    starts = entry_ages[state.first_entry_age : state.first_entry_age + state.entry_bands]
    return first_band + max(count_up_to(starts, entry_age + TIME_TOLERANCE) - 1, 0)


@compiled
def follow(tables: Tables, course: Course, start: float, first_year_ends: float) -> None:
    """Work out the course of the stay that `course.stay` names, for its number of `months`.

    It is at `x` on its table's clock at the time `start`, and has no exit for the first `quiet` months from then. The
    first year's rates hold until `first_year_ends`.
    """
    stay = course.stay
    state = tables.states[stay.state]
    _find_end_of_rates(tables, state, stay, start)
    _cut_into_pieces(tables, state, course, start, first_year_ends)
    staying, forces, flows, exits = course.staying, course.forces, course.flows, max(state.exits, 0)
    is_read = course.is_flow_read[stay.state]
    for row in range(exits + 1):
        fill(flows[row, : stay.months * is_read[row]], 0.0)
    for row in range(3):
        fill(forces[row, : stay.months], 1.0 if row == 1 else 0.0)
    survival, staying[0], stay.is_gentle = 1.0, 1.0, start == 0
    for number in range(stay.pieces):
        piece, stop = course.pieces[number], course.pieces[number + 1].start
        time, intensity = piece.start, piece.intensity
        # Numba looks whether each index is negative, unless it can tell that it is not.
        month, whole_from, whole_to = max(math.floor(time), 0), max(math.ceil(time), 0), max(math.floor(stop), 0)
        lived = mean_survival(intensity)
        piece.survival = survival
        piece.monthly_survival = monthly_survival = 1 - lived * intensity
        if intensity > SMALL_EXPONENT or (time > month and month + forces[1, month] < time - TIME_TOLERANCE):
            stay.is_gentle = False
        # The time spent in the piece before its whole months, in the first of them, and after them.
        before = after = 0.0
        if time > month:
            forces[2, month] = intensity
            before, survival = _spend(survival, min(stop, whole_from) - time, intensity)
        in_first = survival * lived
        for whole in range(whole_from, whole_to):
            staying[whole], forces[0, whole] = survival, intensity
            survival *= monthly_survival
        if whole_from <= whole_to < stop:
            staying[whole_to], forces[0, whole_to], forces[1, whole_to] = survival, intensity, stop - whole_to
            after, survival = _spend(survival, stop - whole_to, intensity)
        for row in range(exits + 1):
            if is_read[row]:
                rate = course.rates[number, row] if row < exits else 1.0
                flow = in_first * rate
                for whole in range(whole_from, whole_to):
                    flows[row, whole] = flow
                    flow *= monthly_survival
                flows[row, month] += before * rate
                flows[row, whole_to] += after * rate
    fill(staying[math.ceil(course.pieces[stay.pieces].start) : stay.months + 1], survival)
    course.pieces[stay.pieces].survival = stay.survival_at_end = survival


@inlined
def _spend(survival: float, length: float, intensity: float) -> tuple[float, float]:
    """Return the time spent in a part of a month, and the survival at its end."""
    lived = length * mean_survival(intensity * length)
    return survival * lived, survival * (1 - lived * intensity)


@compiled
def _find_end_of_rates(tables: Tables, state: Record, stay: Record, start: float) -> None:
    """Set when the stay's rates end, and the problem if it has none from the start."""
    stay.rates_end, stay.is_closure, stay.problem = start, False, NO_PROBLEM
    if not state.has_table or stay.band == NONE:
        stay.problem = NO_OWN_RATES if state.has_table else NO_TABLE
        return
    first, last = tables.band_ends[state.first_band + stay.band, 0], tables.band_ends[state.first_band + stay.band, 1]
    if last <= first:
        stay.problem = NO_RATES
    elif stay.x + stay.quiet < first - TIME_TOLERANCE:
        stay.problem = BEFORE_RATES
    elif stay.x >= last - TIME_TOLERANCE:
        stay.problem = AFTER_RATES
    else:
        stay.rates_end = start + last - stay.x
    reaches_last_break = last >= tables.breaks[state.first_break + state.cells] - TIME_TOLERANCE
    stay.is_closure = state.is_closed and reaches_last_break and stay.problem in (NO_PROBLEM, AFTER_RATES)


@compiled
def _cut_into_pieces(tables: Tables, state: Record, course: Course, start: float, first_year_ends: float) -> None:
    """List the spans in which the stay's intensities are constant. One more entry marks where the last ends."""
    stay = course.stay
    stop = min(stay.rates_end, float(stay.months))
    time, count, exits, has_effects = start, 0, max(state.exits, 0), stay.has_effects != 0
    only_multiplies = state.first_effect == state.end_effect and state.first_shock == state.end_shock
    if stay.quiet > 0 and time < stop:
        piece = course.pieces[0]
        piece.start, piece.intensity, piece.year, piece.cell = time, 0.0, 0, NONE
        fill(course.rates[0], 0.0)
        time, count = min(time + stay.quiet, stop), 1
    cell_ends = tables.breaks[state.first_break + 1 : state.first_break + state.cells + 1]
    x, first_cell = stay.x, state.first_cell + stay.band * state.cells
    cell = max(count_up_to(cell_ends, x + stay.quiet + TIME_TOLERANCE), 0)
    while time < stop and cell < cell_ends.size:
        piece, cell_end = course.pieces[count], start + cell_ends[cell] - x
        year, in_all = int(time < first_year_ends), max(first_cell + cell, 0)
        piece.start, piece.year, piece.cell = time, year, in_all
        rates, in_table, total = course.rates[count], tables.rates[year, in_all], 0.0
        for way_out in range(exits):
            rate = in_table[way_out] * (course.relativities[way_out] if has_effects else 1.0)
            rates[way_out], total = rate, total + rate
        rates[exits], until = total if has_effects else in_table[exits], first_year_ends if year else np.inf
        if has_effects and not only_multiplies:
            until = min(until, apply_effects(tables.effects, state, stay, piece, rates))
        piece.intensity, time = rates[exits], min(cell_end, stop, until)
        cell += time == cell_end
        count += 1
    stay.pieces, course.pieces[count].start = count, time


@compiled
def survival_at_phase(course: Course, phase: float, survival: Floats) -> None:
    """Fill `survival` with the probability of lasting until `phase` of the way through each month."""
    if course.stay.is_gentle:
        for month in range(survival.size):
            survival[month] = gentle_survival(course, month, phase)
        return
    month, value = 0, 1.0
    while month < survival.size and month + phase < course.pieces[0].start:
        survival[month] = 1.0
        month += 1
    for number in range(course.stay.pieces):
        piece = course.pieces[number]
        end_month = min(math.ceil(course.pieces[number + 1].start - phase), survival.size)
        if month < end_month:
            value = piece.survival * math.exp(-piece.intensity * (month + phase - piece.start))
            for index in range(month, end_month):
                survival[index] = value
                value *= piece.monthly_survival
            month = end_month
    fill(survival[month:], course.stay.survival_at_end)


@series
def gentle_survival(course: Course, month: int, phase: float) -> float:
    """Return the probability of lasting until `phase` of the way through a month of a stay that `is_gentle`."""
    first, change, second = course.forces[0, month], course.forces[1, month], course.forces[2, month]
    before = phase if phase < change else change
    return float(course.staying[month] * exp_of_small(-first * before - second * (phase - before)))


@compiled
def flow_between(course: Course, way_out: int, start: float, stop: float) -> float:
    """Return the probability of an exit between two times, or the time spent between them if `way_out` is NONE."""
    low, high = 0, course.stay.pieces
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if course.pieces[middle].start <= start else (low, middle)
    total = 0.0
    for number in range(low, course.stay.pieces):
        piece = course.pieces[number]
        if piece.start >= stop:
            break
        first, last = max(start, piece.start), min(stop, course.pieces[number + 1].start)
        if last > first and (way_out == NONE or piece.cell != NONE):
            force = piece.intensity
            spent = (last - first) * mean_survival(force * (last - first))
            rate = 1.0 if way_out == NONE else course.rates[number, way_out]
            total += piece.survival * math.exp(-force * (first - piece.start)) * spent * rate
    return total
