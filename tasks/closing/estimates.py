"""Estimates the crude rates, and the Kaplan-Meier, Nelson-Aalen and Aalen-Johansen curves."""

from sojourn.experience.crude import crude_rates, curves, estimates_totals, occupancy, transition_events
from sojourn.tables.data import COUNTS, SHARED_COUNTS, STATE_TOTALS
from sojourn.tables.experience import (
    AALEN_JOHANSEN,
    CRUDE_RATES,
    ESTIMATES_TOTALS,
    KAPLAN_MEIER,
    NELSON_AALEN,
    OCCUPANCY,
    TRANSITION_EVENTS,
)
from tasks.engine.stage import Stage, Workspace


def estimates(work: Workspace) -> None:
    counts, layouts, options = work.table(COUNTS), work.study.layouts, work.study.estimates
    rates = crude_rates(counts, layouts, options)
    work.save(CRUDE_RATES, rates)
    state_curves = curves(counts, layouts, options)
    work.save(KAPLAN_MEIER, state_curves["kaplan_meier"])
    work.save(NELSON_AALEN, state_curves["nelson_aalen"])
    work.save(AALEN_JOHANSEN, state_curves["aalen_johansen"])
    if len(layouts) > 1:
        work.save(OCCUPANCY, occupancy(work.table(SHARED_COUNTS), layouts, options))
    used = work.study.used_experience
    work.totals(ESTIMATES_TOTALS, **estimates_totals(rates, state_curves, work.table(STATE_TOTALS), used))
    if used:
        work.save(TRANSITION_EVENTS, transition_events(rates, used))


STAGE = Stage("estimates", estimates, needs=("counts", "quality"))
