"""The claims of income protection by accident year, for S.19.01.

Accident years are periods of 12 months. The last ends at the valuation date, and has `years_ago` 0. The provisions are
given as three figures: the best estimate `undiscounted` and `discounted`, and the undiscounted part that is `reported`.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from sojourn.core.frames import exact_sum
from sojourn.core.ties import snap
from sojourn.core.units import DAYS
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.claim_states import is_in_claim
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.values import end_of
from sojourn.tables.late_claims import LateKind
from sojourn.tables.triangles import CellStatus

_FIGURES = ("undiscounted", "discounted", "reported")


def months_since_onset(claims: pl.DataFrame, history: pl.DataFrame, products: Mapping[str, ContractTerms]) -> pl.Series:
    """Return the months since each open claim began, through all the claim states of its product.

    `history` is the result of sql/late_claims/claim_history.sql. A claim that it lacks takes its `duration`.
    """
    in_claim = history.join(claims.select("id", "product"), "id").filter(is_in_claim(products))
    onsets = in_claim.group_by("id").agg(months=-pl.col("entered").min())
    return (
        claims.join(onsets, "id", "left", maintain_order="left").select(pl.coalesce("months", "duration")).to_series()
    )


def years_ago(months: pl.Series, valued_on: date | float, *, anniversaries: bool = False) -> pl.Series:
    """Return the accident year of claims that began so many months before the valuation."""
    if not isinstance(valued_on, date):
        return (snap(months) // 12).cast(pl.Int64)
    if anniversaries:
        # A claim of exactly twelve months began on the first day of the last year.
        return ((snap(months) / 12).ceil() - 1).clip(0).cast(pl.Int64)
    # Compare calendar dates: years of equal length would put some claims of 1 January in the year before.
    onset = (end_of(valued_on) - (months * DAYS["month"]).round()).cast(pl.Int32).cast(pl.Date)
    month_and_day = onset.dt.month().cast(pl.Int64) * 100 + onset.dt.day()
    is_after_anniversary = month_and_day > valued_on.month * 100 + valued_on.day
    return (valued_on.year - onset.dt.year() - is_after_anniversary).clip(0).cast(pl.Int64)


def open_claim_provisions(
    claims: Portfolio, accident_years: pl.Series, basis: Basis, curve: DiscountCurve
) -> pl.DataFrame:
    """Value each open claim until its recovery, and return its `years_ago` and its three figures."""
    until_recovery = claims.changed(ContractTerms.claims_only)
    discounted = until_recovery.value(ValuationRequest(basis, curve)).reserves["best_estimate"]
    undiscounted = until_recovery.value(ValuationRequest(basis, DiscountCurve.flat(0))).reserves["best_estimate"]
    return pl.DataFrame(
        {"years_ago": accident_years, "undiscounted": undiscounted, "discounted": discounted, "reported": undiscounted}
    )


def late_claim_provisions(cash_flows: pl.DataFrame, counts: pl.DataFrame) -> pl.DataFrame:
    """Spread the value of late and pending claims over the rows of `late_counts`, in proportion to their claims.

    Pending claims count as reported, and late ones do not.
    """
    undiscounted, discounted = cash_flows.select(exact_sum("expected"), exact_sum("present_value")).row(0)
    share = pl.col("claims") / pl.col("claims").sum()
    return counts.select(
        years_ago=pl.col("months_back") // 12,
        undiscounted=share * undiscounted,
        discounted=share * discounted,
        reported=share * undiscounted * (pl.col("kind") == LateKind.PENDING),
    ).fill_nan(0)


def provisions_by_year(provisions: Sequence[pl.DataFrame], accepted: float | None) -> pl.DataFrame:
    """Add up the three figures by `years_ago`. For a reinsurer, scale them to the provision it has `accepted`."""
    by_year = pl.concat(provisions).group_by("years_ago").agg(map(exact_sum, _FIGURES)).sort("years_ago")
    if accepted is None:
        return by_year
    return by_year.with_columns(pl.col(_FIGURES) * (accepted / by_year["discounted"].to_numpy().sum()))


def payments_by_year(triangle: pl.DataFrame) -> pl.DataFrame:
    """Return the `amount` paid by `years_ago` and year of `development`, from a yearly triangle's cells."""
    past = triangle.filter(pl.col("status") != CellStatus.FUTURE)
    calendar_year = pl.col("calendar")
    accident_year = calendar_year.min().over("origin")
    return past.select(
        years_ago=calendar_year.max() - accident_year, development=calendar_year - accident_year, amount="incremental"
    ).drop_nulls()
