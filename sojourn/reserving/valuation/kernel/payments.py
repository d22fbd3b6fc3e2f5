"""How much an item pays at each time, and what that comes to in each month.

An item's limits, schedules and indices each follow one of a life's clocks, and they multiply. So they can be applied
all at once, or a few clocks at a time: `sides` says which.
"""

import math

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, inlined, vectorised
from sojourn.reserving.valuation.kernel.course import flow_between, gentle_survival
from sojourn.reserving.valuation.kernel.layout import (
    AGE,
    ARREARS,
    CALENDAR,
    DAILY,
    NONE,
    ONLY_CLOSURE,
    ONLY_CLOSURE_SPREAD,
    SENIORITY,
    WITHOUT_CLOSURE,
    WITHOUT_INDICES,
    Clocks,
    Course,
    Record,
    Records,
)
from sojourn.reserving.valuation.kernel.loops import add_multiple, exp_of_small, fill


@inlined
def find_segments(
    item: Record,
    steps: Records,
    indices: Records,
    life: Record,
    clocks: Clocks,
    sides: int,
    start: float,
    stop: float,
    segments: Records,
) -> int:
    """List in `segments` the spans between `start` and `stop` in which the item pays, and return their number."""
    growth = 0.0
    if sides >> item.counted_on & 1:
        start = max(start, item.deferred - clocks[item.counted_on]) if item.deferred > 0 else start
        stop = min(stop, item.max_duration - clocks[item.counted_on])
    if sides >> CALENDAR & 1:
        start = max(start, item.waiting - clocks[SENIORITY])
        stop = min(stop, life.end, item.end_age - clocks[AGE], item.max_seniority - clocks[SENIORITY])
        stop, growth = min(stop, life.cover_end) if item.ends_with_cover else stop, item.growth
        if item.closure_age - clocks[AGE] >= stop - TIME_TOLERANCE:
            return 0
    count = 0
    while start < stop - TIME_TOLERANCE:
        segment = segments[count]
        segment.start, segment.stop, segment.multiple, segment.growth = start, stop, 1.0, growth
        first = item.first_step
        while first < item.end_step:
            schedule = steps[first : first + steps[first].count]
            if sides >> schedule[0].clock & 1:
                _apply_schedule(schedule, clocks[schedule[0].clock], segment)
            first += schedule.size
        for number in range(item.first_index, item.first_index if sides & WITHOUT_INDICES else item.end_index):
            if sides >> indices[number].clock & 1:
                _apply_index(indices[number], clocks[indices[number].clock], segment)
        start = segment.stop
        count += segment.multiple != 0
    return count


@compiled
def _apply_schedule(schedule: Records, reading: float, segment: Record) -> None:
    """Multiply a segment by the step in which it starts, and end it with that step."""
    low, high = 0, schedule.size - 1
    while low < high:
        middle = (low + high) // 2
        has_passed = schedule[middle].until - reading <= segment.start + TIME_TOLERANCE
        low, high = (middle + 1, high) if has_passed else (low, middle)
    segment.multiple *= schedule[low].multiple
    segment.stop = min(segment.stop, schedule[low].until - reading)


@compiled
def _apply_index(index: Record, reading: float, segment: Record) -> None:
    """Multiply a segment by an index, and end it at the next step or at the cap.

    An index from subscription is taken relative to its level now, so that lives a whole year apart can share a node.
    """
    if index.in_steps:
        years = max(math.floor((reading + segment.start + TIME_TOLERANCE) / 12), 0)
        level = min(index.force * 12 * years, index.cap)
        now = min(index.force * 12 * max(math.floor((reading - TIME_TOLERANCE) / 12), 0), index.cap)
        segment.stop = min(segment.stop, 12 * (years + 1) - reading)
    else:
        level, now = index.cap, min(index.force * reading, index.cap)
        capped_at = index.cap / index.force - reading if index.force > 0 else np.inf
        if segment.start < capped_at - TIME_TOLERANCE:
            level, segment.stop = index.force * reading, min(segment.stop, capped_at)
            segment.growth += index.force
    segment.multiple *= math.exp(level - now if index.clock == SENIORITY else level)


@compiled
def dates_clock(item: Record) -> int:
    """Return the clock on whose anniversaries an item falls due, or NONE if it accrues by the day or on an exit."""
    if item.timing >= DAILY:
        return NONE
    return int(item.counted_on if item.dated_on == NONE else item.dated_on)


@inlined
def first_period(item: Record, clocks: Clocks) -> tuple[int, float]:
    """Return the month in which an item's first period begins, and how far through each month it falls due.

    A month holds what is due in arrears at its very end, and what is due in advance at its very start.
    """
    if item.timing >= DAILY:
        return 0, 0.5
    time = (item.deferred if item.dated_on == NONE else 0.0) - clocks[dates_clock(item)]
    month = math.ceil(time - TIME_TOLERANCE) - 1 if item.timing == ARREARS else math.floor(time + TIME_TOLERANCE)
    return month, min(max(time - month, 0.0), 1.0)


@compiled
def instalment_numbers(item: Record, origin: float, segment: Record) -> tuple[int, int]:
    """Return the numbers of the first instalment in a segment and of the first after it. Number 0 is at `origin`."""
    first, last = (segment.start - origin) / item.every, (segment.stop - origin) / item.every
    tolerance = TIME_TOLERANCE / item.every
    if item.timing == ARREARS:
        return max(math.floor(first + tolerance) + 1, 1), math.floor(last + tolerance) + 1
    return max(math.ceil(first - tolerance), 0), math.ceil(last - tolerance)


@inlined
def instalments(item: Record, clocks: Clocks, segments: Records, cover_end: float, due: Floats) -> None:
    """Fill `due` with the instalments of each month.

    Of a premium in advance, only the part that pays for time before `cover_end` counts.
    """
    fill(due, 0.0)
    origin, phase = first_period(item, clocks)
    for segment in segments:
        first, beyond = instalment_numbers(item, origin + phase, segment)
        month, end_month = origin + first * item.every, min(origin + beyond * item.every, due.size)
        if month >= end_month:
            continue
        if item.every == 1 and segment.growth == 0:
            fill(due[month:end_month], segment.multiple)
        else:
            amount = segment.multiple * math.exp(segment.growth * (month + phase))
            rise = math.exp(segment.growth * item.every)
            for index in range(month, end_month, item.every):
                due[index] = amount
                amount *= rise
        if item.is_prorated:
            last = end_month - 1 - (end_month - 1 - month) % item.every
            due[last] *= min((cover_end - last - phase) / item.every, 1.0)


@compiled
def averages(segments: Records, phase: float, means: Floats) -> None:
    """Fill `means` with one payment's mean size, over the month of time that is centred on `phase` of each month."""
    fill(means, 0.0)
    for segment in segments:
        start, stop = segment.start - phase + 0.5, segment.stop - phase + 0.5
        first = max(math.floor(start), 0)
        end = min(math.ceil(stop), means.size)
        # The months between the first and the last lie wholly inside the segment.
        if segment.growth == 0:
            fill(means[first + 1 : max(end - 1, 0)], segment.multiple)
        else:
            amount, rise = segment.multiple * math.exp(segment.growth * (first + phase)), math.exp(segment.growth)
            for month in range(first + 1, end - 1):
                amount *= rise
                means[month] = amount
        for month in range(first, end, max(end - 1 - first, 1)):
            share = min(stop, month + 1.0) - max(start, float(month))
            means[month] += segment.multiple * math.exp(segment.growth * (month + phase)) * share


@compiled
def expected_flows(item: Record, state: Record, course: Course, segments: Records, expected: Floats) -> None:
    """Fill `expected` with what accrues by the day in each month, or with what is paid on an exit in it."""
    fill(expected, 0.0)
    flows = course.flows[state.exits if item.exit == NONE else item.exit]
    for segment in segments[: segments.size if item.closure < ONLY_CLOSURE else 0]:
        stop = min(segment.stop, course.stay.rates_end, float(expected.size))
        first, end = math.floor(segment.start), math.ceil(stop)
        if stop <= segment.start:
            continue
        multiple = segment.multiple / item.every
        whole_from, whole_to = math.ceil(segment.start), math.floor(stop)
        if segment.growth == 0:
            add_multiple(expected[whole_from:], multiple, flows[whole_from:whole_to])
        else:
            amount, rise = multiple * math.exp(segment.growth * (whole_from + 0.5)), math.exp(segment.growth)
            for month in range(whole_from, whole_to):
                expected[month] += amount * flows[month]
                amount *= rise
        for month in range(first, end, max(end - 1 - first, 1)):
            if not whole_from <= month < whole_to:
                part = flow_between(course, item.exit, max(segment.start, month), min(stop, month + 1.0))
                expected[month] += multiple * math.exp(segment.growth * (month + 0.5)) * part
    if (
        item.exit != NONE
        and item.exit == state.closing_exit
        and course.stay.is_closure
        and item.closure != WITHOUT_CLOSURE
    ):
        _add_closure(item, course.stay, segments, expected)


@compiled
def _add_closure(item: Record, stay: Record, segments: Records, expected: Floats) -> None:
    """Add the lives that reach the closure."""
    time = stay.rates_end
    month = math.floor(time + TIME_TOLERANCE)
    for segment in segments:
        if segment.start - TIME_TOLERANCE <= time < segment.stop - TIME_TOLERANCE and month < expected.size:
            leaving = stay.survival_at_end * segment.multiple * math.exp(segment.growth * time)
            offset = time - month - 0.5
            other = month + 1 if offset > 0 else month - 1
            is_shared = item.closure == ONLY_CLOSURE_SPREAD and 0 <= other < expected.size
            expected[month] += leaving * (1 - abs(offset) * is_shared)
            if is_shared:
                expected[other] += leaving * abs(offset)


@vectorised
def discount(at_year_end: bool, curve: Floats, phase: float, amounts: Floats, values: Floats) -> float:
    """Fill `values` with the present values of `amounts`, due `phase` of the way through each month. Return the sum."""
    factors, forces, total = curve[0], curve[1], 0.0
    if at_year_end:
        for month in range(amounts.size):
            values[month] = amounts[month] * factors[month // 12 * 12 + 12]
            total += values[month]
        return total
    for month in range(amounts.size):
        value = amounts[month] * factors[month] * exp_of_small(-forces[month] * phase)
        values[month] = value
        total += value
    return total


@vectorised
def value_gentle_instalments(
    course: Course, curve: Floats, phase: float, due: Floats, amount: float, cash_flows: Floats
) -> float:
    """Return the present value of what is `due` in a stay that `is_gentle`, and add `amount` times it to `cash_flows`.

    Most lives' premiums come here, so this does in one loop what otherwise takes five.
    """
    total = 0.0
    for month in range(due.size):
        expected = due[month] * gentle_survival(course, month, phase)
        value = expected * curve[0, month] * exp_of_small(-curve[1, month] * phase)
        cash_flows[0, month] += amount * expected
        cash_flows[1, month] += amount * value
        total += value
    return total
