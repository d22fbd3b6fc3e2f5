"""The reserve of the open stays, and the expected payments behind it."""

from typing import Any

import polars as pl

from sojourn.core.units import convert
from sojourn.report import charts, formats
from sojourn.report.contract_terms import contract_terms
from sojourn.report.labels import Figure
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.tables.basis import BASIS
from sojourn.tables.valuation import CASH_FLOWS, RESERVE_TOTALS, UNRECORDED_EXITS, ReservePart

# Cash flows that last longer than this many months are drawn by year.
_MONTHLY_UP_TO = 60
# The column `pending` is the later stays of known claims. Its label sets it apart from claims pending acceptance.
_PART_COLUMNS = {"in_payment": N_("In payment"), "pending": N_("Later stays"), "future_cover": N_("Future cover")}
_PARTS = {
    ReservePart.IN_PAYMENT: N_("in payment"),
    ReservePart.PENDING: N_("later stays"),
    ReservePart.FUTURE_COVER: N_("future cover"),
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(RESERVE_TOTALS):
        return None
    totals, flows = results.table(RESERVE_TOTALS), results.table(CASH_FLOWS)
    parts = {
        name: (title, formats.amount)
        for name, title in translated(_PART_COLUMNS).items()
        if formats.has_amounts(totals[name])
    }
    ending_early = totals["ending_early"].sum() if "ending_early" in totals.columns else 0
    if totals.height > 1:
        sums = pl.exclude("segment", "product", "state", "grouped").sum()
        total_row = totals.select(sums).with_columns(state=pl.lit(_("Total")))
        # The total keeps its place when the table is cut short.
        shown = formats.MAX_ROWS - 1
        totals = pl.concat([totals[:shown], total_row, totals[shown:]], how="diagonal")
    names = {payment: results.translate(payment) for payment in flows["payment"].unique()}
    return {
        "part_columns": list(parts),
        "ending_early": ending_early,
        "deferred_days": _deferred_days(results.lazy(BASIS)),
        "totals": formats.tabulate(
            totals.with_columns(mean=(pl.col("best_estimate") / pl.col("stays")).fill_nan(None)),
            state=_("State"),
            **({"segment": _("Segment")} if results.segments != ["all"] else {}),
            **({"product": _("Product")} if results.study.products else {}),
            stays=(_("Open stays"), formats.count),
            **(parts if len(parts) > 1 else {}),
            best_estimate=(_("Best estimate"), formats.amount),
            mean=(_("Per stay"), formats.amount),
            **({"locked_in": (_("At the locked-in rate"), formats.amount)} if "locked_in" in totals.columns else {}),
        ),
        "unrecorded_exits": _unrecorded_exits(results),
        "payments": formats.tabulate(
            _by_payment(flows).with_columns(pl.col("payment").replace(names)),
            part=_("Part"),
            state=_("For claims now in"),
            payment=_("Payment"),
            expected=(_("Expected"), formats.amount),
            present_value=(_("Present value"), formats.amount),
        ),
        "terms": {
            product: formats.tabulate_whole(
                contract_terms(contract), key=_("Part of the contract"), terms=_("Terms, as the study gives them")
            )
            for product, contract in results.study.contracts.items()
        },
        "figures": [_cash_flow_figure(flows, names)] if flows.height else [],
    }


def _unrecorded_exits(results: Results) -> formats.PrintedTable | None:
    """Tabulate the allowance for the open stays that have already ended."""
    if not results.has(UNRECORDED_EXITS):
        return None
    days = {state: delay.days for state, delay in results.study.data.recording_delays.items()}
    return formats.tabulate(
        results.table(UNRECORDED_EXITS).with_columns(days=pl.col("state").replace_strict(days)),
        state=_("State"),
        days=(_("Delay (days)"), formats.exact),
        stays=(_("Open stays"), formats.count),
        ended=(_("Expected to have ended"), formats.number),
        as_recorded=(_("Reserve as recorded"), formats.amount),
        allowance=(_("Allowance"), formats.signed),
        best_estimate=(_("Best estimate"), formats.amount),
    )


def _deferred_days(basis: pl.LazyFrame) -> dict[str, float]:
    """Return the deferred period of each state that has one, or of each of its segments where they differ."""
    if "seen_from" not in basis.collect_schema():
        return {}
    periods = basis.select("state", "segment", pl.col("seen_from").fill_null(0)).unique(maintain_order=True)
    is_common = pl.col("seen_from").n_unique().over("state") == 1
    place = pl.when(is_common).then("state").otherwise(pl.format("{} ({})", "state", "segment"))
    deferred = periods.select(place, "seen_from").filter(pl.col("seen_from") > 0).collect()
    return {place: round(convert(months, "month", "day"), 1) for place, months in deferred.rows()}


def _by_payment(flows: pl.DataFrame) -> pl.DataFrame:
    """Add up the cash flows by part of the reserve, state and payment. Future cover is not split by state."""
    totals = flows.group_by("part", "state", "payment").agg(pl.col("expected", "present_value").sum())
    position = pl.col("part").replace_strict({part.value: index for index, part in enumerate(_PARTS)})
    return (
        totals.with_columns(state=pl.when(pl.col("part") != ReservePart.FUTURE_COVER).then("state"))
        .group_by("part", "state", "payment")
        .sum()
        .sort(position, "state", "payment")
        .with_columns(pl.col("part").replace_strict(translated(_PARTS)))
    )


def _cash_flow_figure(flows: pl.DataFrame, names: dict[str, str]) -> Figure:
    """Draw the expected cash flows by payment, and by month or by year."""
    yearly = (flows["month"] > _MONTHLY_UP_TO).any()
    period = (pl.col("month") - 1) // 12 + 1 if yearly else pl.col("month")
    data = flows.group_by(x=period, series="payment").agg(y=pl.col("expected").sum()).sort("x", "series")
    data = data.with_columns(pl.col("series").replace(names))
    title = _("Year after the valuation") if yearly else _("Month after the valuation")
    return Figure(_("Expected cash flows, undiscounted"), charts.bars(data, title, _("Amount")))
