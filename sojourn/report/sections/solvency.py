"""The Solvency II pack: technical provisions, capital, risk margin, ORSA and templates."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results

LINES = {
    2: "2 Income protection",
    29: "29 SLT health",
    32: "32 Other life",
    33: "33 Health annuities",
    35: "35 Health reinsurance",
}
_NAMES = {
    "life": "Life",
    "slt_health": "SLT health",
    "nslt_health": "Non-SLT health",
    "underwriting": "Underwriting risks computed here",
    "market": "Market",
    "counterparty_default": "Counterparty default",
    "health_catastrophe": "Health catastrophe",
    "operational": "Operational",
    "health": "Health module",
    "basic_scr": "Basic SCR",
    "scr": "SCR, before loss absorption",
    "premium_and_reserve": "premium and reserve",
    "sub_risks": "Each sub-risk projected",
    "proportional": "In proportion to the best estimate",
    "duration": "By duration",
}
_LINE = pl.col("line").replace_strict(LINES, return_dtype=pl.String)


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/provisions"):
        return None
    provisions = results.table("tables/provisions").with_columns(_LINE)
    ceded = ("before_default", "Recoverable"), ("default_adjustment", "Default adjustment"), ("net", "Net")
    found = {
        "provisions": formats.tabulate(
            provisions,
            line="Line of business",
            provision="Provision",
            gross=("Gross best estimate", formats.amount),
            **{name: (title, formats.amount) for name, title in ceded if provisions["before_default"].abs().sum()},
        )
    }
    parts = {
        "capital": _capital,
        "technical_provisions": _technical_provisions,
        "orsa_stresses": _stresses,
        "capital_paths": _paths,
    }
    sections = {name: part(results) if results.has(f"tables/{name}") else None for name, part in parts.items()}
    cells = results.table("work/template_cells") if results.has("work/template_cells") else None
    return (
        found
        | sections
        | {"templates": [] if cells is None else cells["template"].unique(maintain_order=True).to_list()}
    )


def applied(table: pl.DataFrame) -> pl.DataFrame:
    """The rows of the regime that applies, which come first."""
    return table.filter(pl.col("regime") == pl.col("regime").first())


def _capital(results: Results) -> dict[str, Any]:
    capital = applied(results.table("tables/capital"))
    named = capital.with_columns(pl.col("module", "risk").replace(_NAMES))
    own = named.filter(capital["module"].is_in(["life", "slt_health", "nslt_health"]))
    drawn = own.filter(~pl.col("risk").is_in(["total", "diversification"]))
    return {
        "underwriting": capital.filter(module="underwriting")["charge"].item(),
        "scr": capital.filter(module="scr")["charge"].item(),
        "risks": formats.tabulate(own, module="Module", risk="Risk", charge=("Charge", formats.amount)),
        "totals": formats.tabulate(
            named.filter(risk="total"), module="Module", charge=("Charge", formats.amount), status="Status"
        ),
        "figures": [
            Figure(
                f"Charges before diversification ({module})",
                charts.ranked(rows.select(label="risk", value="charge"), "Amount"),
            )
            for (module,), rows in drawn.partition_by("module", as_dict=True).items()
        ],
    }


def _technical_provisions(results: Results) -> dict[str, Any]:
    table = results.table("tables/technical_provisions")
    path = results.table("tables/risk_margin_path").select(
        x="year", y=pl.col("capital") * pl.col("tapering"), series="regime"
    )
    curves = results.table("tables/discount_curves")["curve"]
    return {
        "regime": table["regime"].first(),
        "whole": applied(table).select(pl.exclude("regime", "line").sum()).row(0, named=True),
        "same_curve": table["regime"].n_unique() > 1 and "current_2027" not in curves,
        "lines": formats.tabulate(
            table.with_columns(_LINE),
            regime="Rules of",
            line="Line of business",
            best_estimate=("Best estimate", formats.amount),
            risk_margin=("Risk margin", formats.amount),
            technical_provisions=("Technical provisions", formats.amount),
            **({"net": ("Net of recoverables", formats.amount)} if table["recoverable"].abs().sum() else {}),
        ),
        "methods": formats.tabulate(
            results.table("tables/risk_margins").with_columns(
                pl.col("method").replace(_NAMES),
                note=pl.when("chosen")
                .then(pl.lit("used"))
                .when(pl.col("risk_margin").is_null())
                .then(pl.lit("invalid here")),
            ),
            regime="Rules of",
            method="Method",
            risk_margin=("Risk margin", formats.amount),
            note="Note",
        ),
        "figures": [
            Figure(
                "Capital to be held, after tapering, by regime",
                charts.lines(path, "Year after the valuation", "Amount", y_format="~s"),
            )
        ],
    }


def _stresses(results: Results) -> formats.Table:
    return formats.tabulate(
        results.table("tables/orsa_stresses"),
        scenario="Scenario",
        loss=("Loss, net", formats.signed),
        capital=("Underwriting capital after", formats.amount),
        own_funds=("Own funds after", formats.amount),
    )


def _paths(results: Results) -> list[Figure]:
    delay = pl.format("{} months", "delay_months").fill_null("never")
    path = results.table("tables/capital_paths").select(x="year", y="capital", series=delay)
    return [
        Figure(
            "Underwriting capital, by the delay before repricing",
            charts.lines(path, "Year after the valuation", "Amount", y_format="~s"),
        )
    ]
