"""Works out the figures that the valuation's gate checks. `reserves` is always that of `value_open_stays`."""

from collections.abc import Mapping, Sequence

import polars as pl

from sojourn.core.gaps import relative_gap
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.anniversaries import CALENDAR_DRIFT
from sojourn.reserving.contract.lives import CLAIM_DURATION, SEEN_FROM
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.open_stays import UnreservedStays
from sojourn.study.schema import Study
from sojourn.study.sections.states import Clock, ClockKind
from sojourn.study.values import end_of

DeferredMonths = Mapping[tuple[str, str], float]
"""The months from which claims are seen, in each segment and state that has a deferred period."""

NEGLIGIBLE_PROBABILITY = 1e-12
_MOST_ROWS_CHECKED = 200_000
_SAMPLE_ROWS = 1_000


def gross_size(cash_flows: pl.DataFrame) -> float:
    """Return the sum of the cash flows' absolute present values.

    Gaps are measured against this and not against the reserve, in which premiums may cancel the benefits.
    """
    return float(cash_flows["present_value"].abs().sum())


def stays_to_check(reserves: pl.DataFrame, gaps: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the table VALUED, each with what the table BASIS_GAPS says of its state.

    Millions of sound rows would only slow the gate, so a large portfolio shows it the doubtful ones and a sample.
    """
    if reserves.height > _MOST_ROWS_CHECKED:
        reserves = reserves.filter(
            pl.col("problem").is_not_null()
            | (pl.col("outside_basis") > NEGLIGIBLE_PROBABILITY)
            | ~pl.col("best_estimate").is_finite()
            | (pl.int_range(pl.len()) < _SAMPLE_ROWS)
        )
    return reserves.select(
        "row",
        pl.col("segment", "state").cast(pl.String),
        # The gate would pass over a NaN as an empty cell.
        pl.col("best_estimate").fill_nan(float("inf")),
        "outside_basis",
        pl.col("problem").cast(pl.String),
    ).join(gaps, ["segment", "state"], "left", maintain_order="left")


def valuation_gate_figures(
    study: Study,
    reserves: pl.DataFrame,
    *,
    published: pl.LazyFrame,
    cash_flows: pl.DataFrame,
    curves: Sequence[DiscountCurve],
    deferred_months: DeferredMonths,
    unreserved: UnreservedStays,
) -> dict[str, float]:
    """Return the whole book's figures of VALUATION_TOTALS. `published` and `cash_flows` are the tables as written."""
    assert study.valuation is not None
    size, last_observed = gross_size(cash_flows), study.data.observed.to
    total = published.select(pl.col("best_estimate").sum()).collect().item()
    cash_flow_gap = relative_gap(total - float(cash_flows["present_value"].sum()), size)
    beyond_curve = cash_flows.filter(pl.col("month") > min(curve.last_month for curve in curves))
    censored = unreserved.censored_on_the_day
    borrowed = study.basis.borrowed
    uses_experience = any((state, to) not in borrowed for state in study.valued_states for to in study.graph[state])
    ends_later = last_observed is not None and end_of(last_observed) > end_of(study.valuation.date)
    return {
        "open_stays": reserves.height,
        "inside_deferred": round(reserve_inside_deferred(reserves, deferred_months) / size, 10) if size else 0.0,
        "later_experience": uses_experience and ends_later,
        "open_in_quarantine": unreserved.open_in_quarantine,
        "censored_on_the_day": censored / max(censored + reserves.height, 1),
        "one_day_short": unreserved.claims_one_day_short,
        "data_ends_early": 0 if reserves.height else unreserved.running_when_the_data_ends,
        # A stay that cannot be valued has cash flows and no reserve. It has a check of its own.
        "cash_flow_gap": 0 if reserves["problem"].is_not_null().any() else cash_flow_gap,
        "beyond_curve": relative_gap(gross_size(beyond_curve), size),
        "outside_entry_ages": count_outside_entry_ages(reserves, study.clocks),
    }


def deferred_states(basis: Basis) -> DeferredMonths:
    """Return the deferred periods of a basis."""
    return {key: table.seen_from for key, table in basis.items() if table.seen_from}


def is_inside_deferred(reserves: pl.DataFrame, deferred_months: DeferredMonths) -> pl.Expr:
    """Select the claims still inside their deferred period: their own, or else their table's."""

    def own(clock: str, default: pl.Expr) -> pl.Expr:
        return pl.coalesce(clock, default) if clock in reserves.columns else default

    since_onset = own(CLAIM_DURATION, pl.col("duration_months"))
    segments_of: dict[tuple[str, float], list[str]] = {}
    for (segment, state), months in deferred_months.items():
        segments_of.setdefault((state, months), []).append(segment)
    by_period = (
        (pl.col("state") == state)
        & pl.col("segment").is_in(segments)
        & (since_onset < own(SEEN_FROM, pl.lit(months)) - TIME_TOLERANCE)
        for (state, months), segments in segments_of.items()
    )
    return pl.any_horizontal(False, *by_period)


def reserve_inside_deferred(reserves: pl.DataFrame, deferred_months: DeferredMonths) -> float:
    """Return the reserve of the claims still inside their deferred period."""
    is_inside = is_inside_deferred(reserves, deferred_months)
    return float(reserves.select((pl.col("best_estimate") * is_inside).sum()).item())


def entered_outside(clock: ClockKind, youngest: float, oldest: float) -> pl.Expr:
    """Select the stays whose age at entry, or at subscription on the clock `seniority`, is not between two ages."""
    if clock != "seniority":
        return ~snap(pl.col("age") - pl.col("duration_months") / 12).is_between(youngest, oldest)
    # Seniority is in the calendar's months and age is not, so a birthday may be missed by a day or two.
    drift = CALENDAR_DRIFT / 12
    return ~(pl.col("age") - pl.col("seniority_months") / 12).is_between(youngest - drift, oldest + drift)


def count_outside_entry_ages(reserves: pl.DataFrame, clocks: Mapping[str, Clock]) -> int:
    """Count the stays with a reserve that began at an age outside their table's entry ages."""
    by_state = (
        (pl.col("state") == state) & entered_outside(clock.kind, clock.entry_ages[0], clock.entry_ages[-1])
        for state, clock in clocks.items()
        if clock.entry_ages
    )
    return int(reserves.select((pl.any_horizontal(False, *by_state) & (pl.col("best_estimate") != 0)).sum()).item())
