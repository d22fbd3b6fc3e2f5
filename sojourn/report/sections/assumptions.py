"""The directory of assumptions: where each transition's rates come from, and how much they matter."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.glossary import term, terms, units
from sojourn.report.labels import Figure, clock_title, intensity_title, segment_suffix
from sojourn.report.language import _
from sojourn.report.pooling import CELL_MIDDLE
from sojourn.report.references_and_exports import references
from sojourn.report.results import Results
from sojourn.reserving.valuation.sensitivities import NO_PROJECTION
from sojourn.tables.basis import ASSUMPTIONS, BASIS, BASIS_EFFECTS, AssumptionSource
from sojourn.tables.data import STATE_TOTALS
from sojourn.tables.experience import REFERENCE_REPAIRS
from sojourn.tables.valuation import SENSITIVITIES, SensitivityKind

_NOT_ORIGINS = [AssumptionSource.ADJUSTMENT.value, AssumptionSource.TREND.value]


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(ASSUMPTIONS):
        return None
    assumptions, transition = ASSUMPTIONS.with_unused(results.table(ASSUMPTIONS)), ["state", "to"]
    adjustments = assumptions.filter(source=AssumptionSource.ADJUSTMENT)
    events = results.table(STATE_TOTALS).group_by(transition).agg(events=pl.col("stays").sum())
    origins = assumptions.filter(~pl.col("source").is_in(_NOT_ORIGINS)).join(
        events, transition, "left", maintain_order="left"
    )
    sensitivities = pl.DataFrame(schema={"state": pl.String, "to": pl.String, "change": pl.Float64})
    if results.has(SENSITIVITIES):
        sensitivities = results.table(SENSITIVITIES).select(*transition, "change")
    rests_on_data = pl.col("source").is_in([AssumptionSource.EXPERIENCE.value, AssumptionSource.MODEL.value])
    basis = results.lazy(BASIS).filter(pl.col("segment") == results.segments[0]).collect()
    return {
        "origins": formats.tabulate(
            origins.join(sensitivities, transition, "left", maintain_order="left").with_columns(
                terms("source"),
                events=pl.when(rests_on_data).then(pl.col("events").fill_null(0)),
                piece=pl.Series([_piece(row) for row in origins.to_dicts()], dtype=pl.String),
                # The sensitivity is that of the whole transition.
                change=pl.when(pl.struct(transition).is_first_distinct()).then("change"),
            ),
            state=_("From"),
            to=_("To"),
            piece=_("Piece"),
            source=_("Source"),
            name=_("Method or name"),
            parameters=_("Parameters"),
            effects=_("Effects"),
            events=(_("Events observed"), formats.count),
            change=(_("Change in the reserve if 10% higher"), formats.signed),
        ),
        "has_effects": results.has(BASIS_EFFECTS),
        "trends": formats.tabulate(
            assumptions.filter(source=AssumptionSource.TREND).with_columns(terms("name")),
            state=_("From"),
            to=_("To"),
            segment=_("Segment"),
            name=_("Trend"),
            parameters=_("Parameters"),
        ),
        "projection": _worth_of_projection(results),
        "laws": set(origins.filter(source=AssumptionSource.LAW)["name"]),
        "refined": list(_refined_tables(results, basis)),
        "figures": list(_rate_figures(results, basis)),
        "references": references(results),
        "reference_repairs_table": REFERENCE_REPAIRS,
        "closures": results.study.closures,
        "adjustments": formats.tabulate(
            adjustments,
            state=_("From"),
            to=_("To"),
            segment=_("Segment"),
            x=(_("Clock from"), formats.number),
            x_end=(_("Clock to"), formats.number),
            factor=(_("Factor"), formats.exact),
            reason=_("Reason"),
            by=_("By"),
        ),
    }


def _worth_of_projection(results: Results) -> str | None:
    """Return what the projected trends add to the reserve, if the run has measured it."""
    if not results.has(SENSITIVITIES):
        return None
    held = results.table(SENSITIVITIES).filter(kind=SensitivityKind.USUAL, scenario=str(NO_PROJECTION))
    return formats.signed(-held["change"][0]) if held.height else None


def _piece(row: dict[str, Any]) -> str | None:
    """Word the part of a table that a row of `assumptions` covers, or return None if it covers all."""
    if row["clock"] is None:
        return None
    clock, unit = term(row["clock"]), units(row["unit"])
    low, high = (None if end is None else formats.exact(end) for end in (row["x"], row["x_end"]))
    if low is None:
        return _("%(clock)s up to %(high)s %(unit)s", clock=clock, high=high, unit=unit)
    if high is None:
        return _("%(clock)s from %(low)s %(unit)s", clock=clock, low=low, unit=unit)
    return _("%(clock)s from %(low)s to %(high)s %(unit)s", clock=clock, low=low, high=high, unit=unit)


def _states_with_sources(results: Results) -> list[str]:
    with_source = {origin.state for origin in results.study.basis.sources if not origin.rests_on_data}
    return [state for state in results.study.layouts if state in with_source]


def _refined_tables(results: Results, basis: pl.DataFrame) -> Iterator[tuple[str, int, int]]:
    """Yield each state whose table has more cells or bands than the study gives it, with their numbers."""
    for state in _states_with_sources(results):
        layout, rows = results.study.layouts[state], basis.filter(state=state)
        own_cells = rows.filter(pl.col("x") < layout.breaks[-1], pl.col("x") >= layout.breaks[0])["x"].n_unique()
        bands = rows["entry_age"].n_unique()
        if own_cells >= len(layout.breaks) or bands >= len(layout.entry_ages or (0, 1)):
            yield state, rows["x"].n_unique(), bands


def _rate_figures(results: Results, basis: pl.DataFrame) -> Iterator[Figure]:
    """Yield the valued intensities of each state that has a law or a reference, for one typical life."""
    for state in _states_with_sources(results):
        layout, rows = results.study.layouts[state], basis.filter(pl.col("intensity") > 0, state=state)
        titles = {"born": _("born in"), "deferred_days": _("deferred days"), "entry_age": _("age at entry")}
        life = ""
        for column, title in titles.items():
            if column in rows.columns and rows[column].count():
                values = rows[column].unique().sort()
                value = values[len(values) // 2]
                rows = rows.filter(pl.col(column) == value)
                life += f", {title} {value if column == 'born' else formats.number(value)}"
        if rows.height:
            curves = rows.select(series="to", x=CELL_MIDDLE, y="intensity")
            yield Figure(
                _(
                    "Exits from %(state)s as valued%(life)s%(segment)s",
                    state=state,
                    life=life,
                    segment=segment_suffix(rows["segment"][0]),
                ),
                charts.lines(curves, clock_title(layout), intensity_title(layout), points=_if_single(curves), log=True),
            )


def _if_single(curves: pl.DataFrame) -> pl.DataFrame | None:
    """Return the curves as dots if they have one point each, which a line would not show."""
    return curves if curves["x"].n_unique() == 1 else None
