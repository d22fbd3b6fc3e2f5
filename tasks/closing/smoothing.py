"""Smooths the crude rates into experience tables."""

import polars as pl

from sojourn.experience.crude import used_rows
from sojourn.experience.smoothed import criteria, graduation_messages, graduations, smoothed_rates, smoothing_totals
from sojourn.experience.state_table import basis_frame
from sojourn.tables.experience import (
    CRUDE_RATES,
    EXPERIENCE_BASIS,
    GRADUATIONS,
    SMOOTHED_RATES,
    SMOOTHING_CRITERIA,
    SMOOTHING_TOTALS,
    USED_GRADUATIONS,
)
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.graduations import graduated_tables


def smoothing(work: Workspace) -> None:
    fits = graduated_tables(work)
    rates = pl.concat(smoothed_rates(fit, work.study.estimates.level) for fit in fits)
    work.save(SMOOTHED_RATES, rates)
    tested, used = graduations(fits), work.study.used_experience
    work.save(GRADUATIONS, tested)
    work.save(USED_GRADUATIONS, used_rows(tested, used))
    work.keep_messages(graduation_messages(fits))
    work.save(SMOOTHING_CRITERIA, criteria(fits))
    work.save(EXPERIENCE_BASIS, basis_frame({(fit.segment, fit.state): fit.table for fit in fits}))
    work.totals(SMOOTHING_TOTALS, **smoothing_totals(rates, work.table(CRUDE_RATES), used))


STAGE = Stage("smoothing", smoothing, needs=("estimates", "references"), applies=lambda study: study.needs_smoothing)
