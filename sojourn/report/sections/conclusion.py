"""The conclusion of a closing: its main figures, and whether they can be relied on."""

from typing import Any

from sojourn.report.alerts import alerts
from sojourn.report.headlines import main_figures
from sojourn.report.results import Results
from sojourn.report.sections.unmodelled import left_out
from sojourn.report.translate_messages import translate
from sojourn.report.verdict import verdict
from sojourn.study.sections.curve import describe
from sojourn.tables.data import RECONCILIATION
from sojourn.tables.experience import SMOOTHED_RATES
from sojourn.tables.valuation import RESERVE_TOTALS


def content(results: Results) -> dict[str, Any]:
    reconciliation, reserve_totals = results.find(RECONCILIATION), results.find(RESERVE_TOTALS)
    leading = [found for found in left_out(results) if found.warns]
    return {
        "left_out": leading,
        "verdict": verdict(results, given_apart=[found.check for found in leading]),
        "rows": None if reconciliation is None else dict(reconciliation.select("step", "rows").rows()),
        "figures": main_figures(results.find),
        "stays": None if reserve_totals is None else reserve_totals["stays"].sum(),
        "discount": results.study.valuation and translate(describe(results.study.valuation.discount)),
        "alerts": alerts(results),
        "has_tables": results.has(SMOOTHED_RATES),
    }
