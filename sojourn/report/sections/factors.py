"""The rating factors: their relativities, how they fit the experience, and what they do to the reserve."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

import polars as pl

from sojourn.core.calendar_months import anniversary
from sojourn.core.formulas import factor_effects
from sojourn.core.units import DAYS
from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.study.sections.states import RUNNING_FACTORS
from sojourn.study.values import EPOCH, end_of
from sojourn.tables.basis import EffectKind
from sojourn.tables.factors import FACTOR_EFFECTS, FACTOR_EXPERIENCE, FACTOR_RESERVES, FACTORS

_MOST_CHARTS, _MOST_LEVELS = 30, 20
# A term with fewer degrees of freedom has been shrunk to nothing, and has no shape to draw.
_LEAST_EDF = 0.05


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(FACTORS):
        return None
    effects, experience = results.table(FACTOR_EFFECTS), results.table(FACTOR_EXPERIENCE)
    states, valued_on = {}, results.study.valued_on
    for (state,), terms in results.table(FACTORS).partition_by("state", as_dict=True).items():
        own_effects, own_experience = effects.filter(state=state), experience.filter(state=state)
        states[state] = {
            "formula": results.study.states[state].factors,
            "terms": _terms(terms),
            "figures": list(islice(_figures(terms, own_effects, own_experience, valued_on), _MOST_CHARTS)),
            "experience": [
                (to, name, _experience(own_experience.filter(to=to, effect=name), own_effects, name, kind, valued_on))
                for to, name, kind in terms.select("to", "effect", "kind").rows()
            ],
        }
    reserves = results.find(FACTOR_RESERVES)
    return {
        "states": states,
        "together": None if reserves is None else reserves.row(0, named=True),
        "reserves": None if reserves is None else _reserves(reserves),
    }


def _terms(terms: pl.DataFrame) -> formats.PrintedTable:
    return formats.tabulate(
        terms,
        to=_("Exit"),
        effect=_("Term"),
        events=(_("Events"), formats.count),
        lowest=(_("Lowest relativity"), formats.number),
        highest=(_("Highest relativity"), formats.number),
        slope=(_("Slope"), formats.number),
        slope_se=(_("Standard error"), formats.number),
        edf=(_("Degrees of freedom"), lambda edf: formats.number(round(edf, 2))),
    )


def _figures(
    terms: pl.DataFrame, effects: pl.DataFrame, experience: pl.DataFrame, valued_on: date | None
) -> Iterator[Figure]:
    """Yield the relativities of each term with their interval, from the exit with most events."""
    drawn = terms.filter(pl.col("edf") >= _LEAST_EDF).sort("events", descending=True, maintain_order=True)
    for to, name, kind in drawn.select("to", "effect", "kind").rows():
        bands = experience.filter(to=to, effect=name)
        by_level = bands.group_by("level", maintain_order=True).agg(pl.col("exposure").sum())
        most = _MOST_LEVELS if kind == EffectKind.LEVELS else len(charts.COLOURS)
        largest = by_level.sort("exposure", descending=True, maintain_order=True).head(most)
        rows = effects.filter(to=to, effect=name).join(
            largest, "level", "semi", nulls_equal=True, maintain_order="left"
        )
        caption = _("To %(to)s: %(term)s", to=to, term=name)
        if by_level.height > most:
            caption = _("%(caption)s, the %(count)s largest levels", caption=caption, count=most)
        if kind == EffectKind.LEVELS:
            levels = rows.select("lower", "upper", label="level", value="relativity")
            yield Figure(caption, charts.intervals(levels, _("Relativity"), rule=1))
            continue
        curves = rows.select("lower", "upper", x="at", y="relativity", series=pl.col("level").fill_null("all"))
        if kind == EffectKind.SENIORITY:
            last_steps = curves.unique("series", keep="last", maintain_order=True)
            curves = pl.concat([curves, last_steps.with_columns(x=pl.lit(bands["high"].max(), pl.Float64))])
        titles = {"seniority": _("Years since subscription"), "calendar": _("Years from the date of the baseline")}
        is_running = kind in RUNNING_FACTORS
        curves = curves.with_columns(pl.col("x") / (12 if is_running else 1))
        x_title = titles.get(kind, name)
        if column := _logged_column(name):
            curves, x_title = curves.with_columns(pl.col("x").exp()), column
        elif kind == EffectKind.CALENDAR and valued_on:
            year = EPOCH.year + end_of(valued_on) / DAYS["year"]
            curves, x_title = curves.with_columns(pl.col("x") + round(12 * year) / 12), _("Calendar year")
        yield Figure(caption, charts.lines(curves, x_title, _("Relativity"), step=is_running, rule=1))


def _logged_column(term: str) -> str | None:
    """Return the column of a term that is only its logarithm. It reads better by the amount itself."""
    (column, function), *others = factor_effects(term)[0]
    return column if function == "log" and not others else None


def _experience(
    bands: pl.DataFrame, effects: pl.DataFrame, term: str, kind: str, valued_on: date | None
) -> formats.PrintedTable:
    """Tabulate actual against expected in each level or band of one term, with a level's relativity."""
    levels = effects.filter(pl.col("at").is_null())
    rows = bands.join(levels, ["to", "effect", "level"], "left", maintain_order="left")
    # A level that has no credibility is left with a trace of it, which would print as 3.5e-06%.
    rows, format_end = rows.with_columns(pl.col("credibility").round(4)), formats.number
    if kind == EffectKind.CALENDAR and valued_on:
        first, after = (pl.Series(anniversary(end_of(valued_on), rows[end].round())) for end in ("low", "high"))
        rows = rows.with_columns(low=first, high=after - 1).with_columns(
            pl.col("low", "high").cast(pl.Int32).cast(pl.Date)
        )
        format_end = formats.text
    elif kind in RUNNING_FACTORS:
        rows = rows.with_columns(pl.col("low", "high") / 12)
    elif _logged_column(term):
        rows = rows.with_columns(pl.col("low", "high").exp())
    if rows.height > formats.MAX_ROWS:
        rows = rows.sort("exposure", descending=True, maintain_order=True)
    return formats.tabulate(
        rows,
        level=_("Level"),
        low=(_("From"), format_end),
        high=(_("Up to"), format_end),
        exposure=(_("Exposure"), formats.count),
        events=(_("Events"), formats.count),
        ratio_before=(_("Actual / expected before"), formats.percent),
        ratio_after=(_("Actual / expected after"), formats.percent),
        credibility=(_("Credibility"), formats.percent),
        relativity=(_("Relativity"), formats.number),
        lower=(_("Lower"), formats.number),
        upper=(_("Upper"), formats.number),
    )


def _reserves(reserves: pl.DataFrame) -> formats.PrintedTable:
    """Tabulate the reserve without each term. A state's only term takes the row for all its terms."""
    term = pl.col("effect")
    only_term = pl.when(term.count() == 1).then(term.max()).over("state")
    reserves = reserves.with_columns(effect=pl.coalesce(term, only_term))
    reserves = reserves.unique(["state", "effect"], keep="first", maintain_order=True)
    return formats.tabulate(
        reserves.with_columns(pl.col("state").fill_null(_("Every state")), pl.col("effect").fill_null(_("All terms"))),
        state=_("State"),
        effect=_("Term"),
        best_estimate=(_("Reserve without it"), formats.amount),
        change=(_("What it adds"), formats.signed),
    )
