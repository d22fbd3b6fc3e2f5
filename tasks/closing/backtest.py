"""Sets actual against expected: in sample, on held-out years and against references."""

from datetime import date
from functools import partial
from math import inf

import polars as pl

from sojourn.core.errors import FitError, InputError
from sojourn.reserving.backtest.expected_bases import ExpectedBasis, reference_basis
from sojourn.reserving.backtest.gate_figures import largest_breakdown_gap, run_off_verdicts, transition_verdicts
from sojourn.reserving.backtest.held_out import held_out_basis
from sojourn.reserving.backtest.monitors import monitor_tables
from sojourn.reserving.backtest.past_valuations import amounts_table, run_off_bases, run_off_tests, run_off_years
from sojourn.reserving.backtest.transitions import transitions_table
from sojourn.reserving.estimation_risk.resampling import draw_replicates
from sojourn.study.sections.backtest import Backtest
from sojourn.study.values import beginning_of
from sojourn.tables.backtest import (
    BACKTEST_AMOUNTS,
    BACKTEST_TOTALS,
    BACKTEST_TRANSITIONS,
    BACKTEST_VERDICTS,
    MONITOR_CHARTS,
    MONITORS,
    RUN_OFF_VERDICTS,
    Against,
)
from sojourn.tables.data import CHECKED_STAYS
from sojourn.tables.valuation import POLICY_ENDS
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import assembler, valued_basis
from tasks.inputs.extracts import extract_summary
from tasks.inputs.graduations import experience_basis, fitted_factors
from tasks.inputs.references import references
from tasks.inputs.stays import observed_stays
from tasks.inputs.valuation import discount_curve


def backtest(work: Workspace) -> None:
    study, options, scale = work.study, work.study.backtest, extract_summary(work).scale
    assert options is not None
    for key in ("held_out_from", "run_off_from"):
        if (when := getattr(options, key)) is not None and isinstance(when, date) != scale.dated:
            raise InputError(f"backtest.{key} and the extract's times must both be dates, or both be numbers.")
    bases = _expected_bases(work, options)
    transitions = transitions_table(bases.values(), study.layouts, options, scale, study.estimates.level)
    work.save(BACKTEST_TRANSITIONS, transitions)
    work.totals(BACKTEST_TOTALS, cut_gap=largest_breakdown_gap(transitions))
    work.save(BACKTEST_VERDICTS, transition_verdicts(transitions))
    if options.run_off_from is not None:
        _save_run_off(work, options.run_off_from, options.age_step, bases)
    if options.monitors:
        charts, verdicts, periods = monitor_tables(options.monitors, bases, study.layouts, scale, study.seed)
        work.save(MONITOR_CHARTS, charts)
        work.save(MONITORS, verdicts)
        work.keep_messages(periods)


def _expected_bases(work: Workspace, options: Backtest) -> dict[Against, ExpectedBasis]:
    """Return the study's own tables, and the held-out and the reference ones where the study asks for them."""
    study, stays = work.study, observed_stays(work)
    bases = [ExpectedBasis(Against.IN_SAMPLE, experience_basis(work), stays)]
    if (first_day := options.held_out_from) is not None:
        try:
            bases.append(
                held_out_basis(
                    stays,
                    beginning_of(first_day),
                    study,
                    references(work).intensities,
                    partial(draw_replicates, map_blocks=map_blocks),
                    partial(fitted_factors, work),
                )
            )
        except (FitError, InputError) as error:
            raise type(error)(f"backtest.held_out_from, {first_day}: {error}") from None
    if options.references:
        bases.append(reference_basis(stays, references(work), options.references, study.layouts))
    return {basis.name: basis for basis in bases}


def _save_run_off(work: Workspace, since: date | float, age_step: int, expected: dict[Against, ExpectedBasis]) -> None:
    """Test the payments and the reserves of each whole year from the end of the day `since`."""
    study, scale = work.study, extract_summary(work).scale
    first_observed, last_observed = expected[Against.IN_SAMPLE].span()
    # A year that ran past the end of any valued state's experience would lack the exits that are not yet seen.
    stays = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null(), pl.col("state").is_in(study.valued_states))
    last_observed = min(last_observed, stays.select(pl.col("_experience_end").min().fill_null(inf)).collect().item())
    years = run_off_years(since, (first_observed, last_observed), scale)
    valued = valued_basis(work)
    tests = run_off_tests(
        study,
        work.scan(CHECKED_STAYS),
        work.table(POLICY_ENDS),
        valued,
        years,
        last_observed,
        scale,
        discount_curve(work),
        map_blocks,
    )
    bases = run_off_bases(study, valued, expected, assembler(work), references(work), years, scale)
    amounts = amounts_table(tests, bases, years, age_step, study.estimates.level)
    work.save(BACKTEST_AMOUNTS, amounts)
    work.save(RUN_OFF_VERDICTS, run_off_verdicts(amounts))


STAGE = Stage("backtest", backtest, needs=("smoothing", "valuation"), applies=lambda study: bool(study.backtest))
