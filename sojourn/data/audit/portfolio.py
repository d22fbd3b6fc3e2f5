"""The rules on the portfolio as a whole: its volume, its calendar, and its changes since the previous extract."""

from calendar import month_name
from collections.abc import Iterator
from typing import Any

import polars as pl

from sojourn.core.database import Database
from sojourn.core.messages import COMMA, Message, MonthName, Numeral, about, joined
from sojourn.core.units import DAYS
from sojourn.data.audit.finding import Finding, first_few
from sojourn.data.audit.missing_history import window_needed
from sojourn.study.experience_use import UsedExperience
from sojourn.study.schema import Study

# Fewer dates than this on one day of the year are not a heap, however small the portfolio.
_MIN_HEAP = 30
# A restatement is measured against at least this many events or years of exposure, so that a small state is not noisy.
_MIN_BASE = 50
# A crude rate has drifted if it moved by more than this many standard errors.
_DRIFT_ERRORS = 3
# Relative changes are rounded, so that a sum taken in another order does not show as a change.
_CHANGE_DECIMALS = 9
_FIGURES = {"events": Message("events"), "exposure": Message("exposure")}


def volume_findings(db: Database, study: Study, state_totals: pl.DataFrame) -> Iterator[Finding]:
    """Yield the findings on cells that too few stays cross, and on transitions that are seen too seldom.

    They concern only the experience that the study uses.
    """
    if not study.used_experience:
        return
    by_state = db.rows(db.text("audit/thin_cells"))
    all_cells, thin_cells = sum(cells for _, cells, _ in by_state), sum(thin for _, _, thin in by_state)
    counts = [
        about(state, Message("%(some)s of %(all)s", some=thin, all=cells)) for state, cells, thin in by_state if thin
    ]
    yield Finding("thin_cells", thin_cells / max(all_cells, 1), thin_cells, joined(counts, COMMA))

    events = {(state, to): stays for state, to, stays in state_totals.select("state", "to", "stays").rows()}
    rare = [
        about(f"{state} → {to}", Numeral(events.get((state, to), 0)))
        for state, exits in study.used_experience.items()
        for to in exits
        if events.get((state, to), 0) < study.estimates.thin
    ]
    yield Finding("few_events", len(rare), len(rare), first_few(rare))


def calendar_findings(db: Database, study: Study) -> Iterator[Finding]:
    """Yield the findings on the history and on heaped dates. The extract is dated, and the table `daily` is made."""
    # The history matters only to rates from the experience. Heaped dates also bear on the reserve.
    if study.used_experience:
        [(first_day, last_day)] = db.rows('SELECT min("time"), max("time") FROM daily')
        late, first_day = window_needed(db, study, first_day)
        yield late
        yield Finding("short_history", round((last_day - first_day) / DAYS["year"], 1))
    # Snapshots that do not date their moves put them all on the days of the snapshots.
    if not study.data.snapshots or "entered" in study.data.snapshots.columns:
        yield _heaped_dates(db)


def _heaped_dates(db: Database) -> Finding:
    for role, month_and_day, dates, all_dates in db.rows(db.text("audit/heaping")):
        if dates >= _MIN_HEAP:
            month, day = map(int, month_and_day.split("-"))
            heap = Message("%(day)s %(month)s", day=day, month=MonthName(month_name[month]))
            return Finding("heaped_dates", dates / all_dates, dates, about(role, heap))
    return Finding("heaped_dates", 0, 0)


def drift(current: pl.DataFrame, previous: pl.DataFrame, used: UsedExperience) -> Finding:
    """Return the largest relative change in a crude rate that chance does not explain, from two tables/state_totals.

    The relative standard error of a rate is taken as one over the root of its previous number of events.
    """

    def crude_rates(totals: pl.DataFrame) -> pl.DataFrame:
        return totals.with_columns(rate=pl.col("stays") / pl.col("exposure").sum().over("state")).drop_nulls("to")

    both = crude_rates(previous).join(crude_rates(current), ["state", "to"], how="left", suffix="_now")
    both = both.filter(
        pl.Series([to in used.get(state, ()) for state, to in both["state", "to"].rows()], dtype=pl.Boolean)
    )
    changes = both.select(
        label=pl.format("{} → {}", "state", "to"),
        change=(pl.col("rate_now").fill_null(0) / pl.col("rate") - 1).round(_CHANGE_DECIMALS),
        noise=_DRIFT_ERRORS / pl.col("stays").sqrt(),
    )
    return _largest_change("drift", changes.filter(pl.col("change").abs() > pl.col("noise")))


def restated_history(current: pl.DataFrame, previous: pl.DataFrame) -> Iterator[Finding]:
    """Yield the largest relative change in a state's events or exposure, from two quality/by_year.

    Only the years that both extracts cover from the same first day to the same last are compared. If there are none,
    there is no finding.
    """
    span = ["year", "first_day", "last_day"]
    common_years = current.select(span).unique().join(previous.select(span).unique(), span)
    if common_years.is_empty():
        return

    def totals(by_year: pl.DataFrame, name: str) -> pl.DataFrame:
        figures = by_year.join(common_years, span).unpivot(["events", "exposure"], index="state")
        by_figure = figures.group_by(label="state", figure="variable")
        return by_figure.agg(pl.col("value").sort().sum().alias(name))

    keys = ["label", "figure"]
    both = totals(previous, "was").join(totals(current, "now"), keys, how="full", coalesce=True).fill_null(0)
    change = (pl.col("now") - pl.col("was")) / pl.col("was").clip(lower_bound=_MIN_BASE)
    changes = both.select(*keys, change=change.round(_CHANGE_DECIMALS))
    yield _largest_change("restated_history", changes.filter(pl.col("change") != 0))


def _largest_change(rule: str, changes: pl.DataFrame) -> Finding:
    """Return the finding on the largest `change`, named by its `label` and by its `figure` if it has one."""
    if changes.is_empty():
        return Finding(rule, 0)

    def name(row: dict[str, Any]) -> Message:
        return joined([row["label"], _FIGURES[row["figure"]] if "figure" in row else ""], ", ")

    largest = min(changes.to_dicts(), key=lambda row: (-abs(row["change"]), name(row)))
    return Finding(rule, abs(largest["change"]), None, about(name(largest), Numeral(f"{largest['change']:+.1%}")))
