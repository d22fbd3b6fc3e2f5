"""The reserve for claims that have occurred but are not yet in payment: late ones, and those pending acceptance."""

from math import hypot
from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.tables.late_claims import LATE_DELAYS, LATE_EXPOSURE, LATE_MIX, LATE_RESERVES, LATE_TOTALS, LateKind

_KINDS = {LateKind.LATE: N_("Late"), LateKind.PENDING: N_("Pending acceptance"), "total": N_("Total")}
# The report warns when the incidence rates miss a larger share of the claims.
_NEGLIGIBLE_MISSING_SHARE = 0.01


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(LATE_RESERVES):
        return None
    by_kind, late_totals = results.table(LATE_RESERVES), results.table(LATE_TOTALS).row(0, named=True)
    # The two kinds are taken as independent, so their variances add up.
    total = by_kind.sum().with_columns(kind=pl.lit("total"), sd=pl.lit(hypot(*by_kind["sd"])))
    rows = pl.concat([by_kind, total]) if by_kind.height > 1 else by_kind
    rows = rows.with_columns(mean=(pl.col("best_estimate") / pl.col("claims")).fill_nan(None))
    missing_share = late_totals["incidence_missing"]
    return {
        "late": late_totals
        | {
            "total": total.row(0, named=True),
            "incidence_factor": 1 / (1 - missing_share) if _NEGLIGIBLE_MISSING_SHARE < missing_share < 1 else None,
            "kinds": formats.tabulate(
                rows.with_columns(pl.col("kind").replace_strict(translated(_KINDS))),
                kind=_("Kind"),
                claims=(_("Expected claims"), formats.amount),
                still_running=(_("Still running"), formats.amount),
                arrears=(_("Arrears"), formats.amount),
                future=(_("Future payments"), formats.amount),
                best_estimate=(_("Best estimate"), formats.amount),
                sd=(_("Standard deviation"), formats.amount),
                mean=(_("Per claim"), formats.amount),
            ),
            **(_from_exposure(results) if results.has(LATE_EXPOSURE) else {}),
            "mix": formats.tabulate(
                results.table(LATE_MIX),
                segment=_("Segment"),
                **({"product": _("Product")} if results.study.products else {}),
                state=_("State"),
                entry_age=(_("Band of age, from"), formats.number),
                mean_age=(_("Mean age"), formats.number),
                share=(_("Share"), formats.percent),
                claims=(_("Expected claims"), formats.amount),
            ),
        }
    }


def _from_exposure(results: Results) -> dict[str, Any]:
    """Return the delays, and the workings of the count by month."""
    rows = results.table(LATE_EXPOSURE)
    # A state's exposure is listed for each of its ways into claim, and must count once.
    by_state = rows.group_by("state", "deferred_days", "occurred").agg(pl.max("exposure"), pl.sum("claims", "unknown"))
    months = (
        by_state.group_by("occurred").agg(pl.sum("exposure", "claims", "unknown")).sort("occurred", descending=True)
    )
    return {
        "delays": results.table(LATE_DELAYS).rows(named=True),
        "months": formats.tabulate(
            months.with_columns(share=(pl.col("unknown") / pl.col("claims")).fill_nan(None)),
            occurred=_("Month of occurrence"),
            exposure=(_("Years of exposure"), formats.amount),
            claims=(_("Expected claims"), formats.number),
            share=(_("Share unknown"), formats.percent),
            unknown=(_("Unknown claims"), formats.number),
        ),
    }
