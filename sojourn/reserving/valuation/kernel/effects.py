"""Turns a table's rates into a life's own as time passes: times the running effects, and then any shocks."""

import math

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled
from sojourn.reserving.valuation.kernel.layout import SENIORITY, Effects, Record
from sojourn.reserving.valuation.kernel.loops import count_up_to, total_of


@compiled
def apply_effects(effects: Effects, state: Record, stay: Record, piece: Record, rates: Floats) -> float:
    """Apply the running effects and shocks to the `rates` of a present stay's piece. Return until when they hold."""
    time, until = piece.start, math.inf
    for effect in effects.running[state.first_effect : state.end_effect]:
        reading = stay.seniority if effect.clock == SENIORITY else stay.calendar
        step_ends, band_ends = ends_of(effects, effect)
        step = count_up_to(step_ends, reading + time + TIME_TOLERANCE)
        band = count_up_to(band_ends, stay.age + time + TIME_TOLERANCE)
        until = min(until, step_ends[step] - reading, band_ends[band] - stay.age)
        for way_out in range(state.exits):
            rates[way_out] *= effects.multiples[effect.first_multiple + band * effect.steps + step, way_out]
    for shock in effects.shocks[state.first_shock : state.end_shock]:
        if shock.year == piece.year:
            apply_shock(shock, rates[: state.exits], 1.0)
    rates[state.exits] = total_of(rates[: state.exits])
    return until


@compiled
def ends_of(effects: Effects, effect: Record) -> tuple[Floats, Floats]:
    """Return the ends of a running effect's steps, and those of its bands of age."""
    ends = effects.ends[effect.first_end :]
    return ends[: effect.steps], ends[effect.steps : effect.steps + effect.bands]


@compiled
def apply_shock(shock: Record, hazards: Floats, months: float) -> float:
    """Shock the exits' `hazards` over so many `months`, as `RateShock` does, and return the total of all exits."""
    joint, steps = 0.0, months / shock.step
    for way_out in range(hazards.size):
        joint += hazards[way_out] * (shock.exits >> way_out & 1)
    rate = min(-math.expm1(-joint / steps), shock.highest)
    slope, offset = (shock.slope, shock.offset) if rate < shock.threshold else (shock.high_slope, shock.high_offset)
    shocked = min(max(slope * rate + offset, 0.0), shock.highest)
    total = max(joint + steps * math.log1p((shocked - rate) / (1 - shocked)), 0.0)
    for way_out in range(hazards.size):
        if shock.exits >> way_out & 1:
            hazards[way_out] = total * (hazards[way_out] / joint if joint > 0 else 1 / shock.count)
    return total_of(hazards)
