"""Tests whether the basis leaves out a delay in recording, the calendar, an amount, seniority or another column."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.ties import snap
from sojourn.data.episodes.experience_ends import observed_until
from sojourn.experience.state_table import BORN, DEFERRED_DAYS, Basis
from sojourn.experience.stays import BIRTH, SUBSCRIBED
from sojourn.reserving.unmodelled import results, scope
from sojourn.reserving.unmodelled.findings import Experience, find_omissions
from sojourn.reserving.unmodelled.remedies import remedies
from sojourn.reserving.unmodelled.reserve_effects import Book
from sojourn.reserving.unmodelled.samples import Sample, sample_by_state
from sojourn.study.schema import Study
from sojourn.study.values import beginning_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS, EPISODES
from sojourn.tables.unmodelled import (
    UNMODELLED_EFFECTS,
    UNMODELLED_REMEDIES,
    UNMODELLED_TESTS,
    UNMODELLED_TOTALS,
    Omission,
)
from sojourn.tables.valuation import CASH_FLOWS, OPEN_STAYS
from tasks.engine.stage import Stage, Workspace
from tasks.engine.transient_errors import is_disk_full, is_interruption, is_transient
from tasks.inputs.basis import valued_basis
from tasks.inputs.extracts import extract_summary
from tasks.inputs.stays import calendar_origin, episodes_with_origins, stays_with_columns
from tasks.inputs.valuation import discount_curve, products

# In each state, so many stays are tested, and so many open ones are valued again.
_MOST_STAYS_TESTED, _MOST_STAYS_VALUED = 200_000, 4_000
# The test of a delay compares the last 36 whole months.
_MONTHS_READ = 37


def unmodelled(work: Workspace) -> None:
    try:
        figures = {"failures": 0.0, "failure": ""} | _test_residuals(work)
    except Exception as error:
        if is_interruption(error) or is_transient(error) or is_disk_full(error):
            raise
        # These tests only advise, so a fault in them is a warning, and the closing goes on.
        first_line = str(error).partition("\n")[0]
        figures = {"failures": 1.0, "failure": f"{type(error).__name__}: {first_line}"}
    work.save(UNMODELLED_TOTALS, pl.DataFrame([figures]))


def _test_residuals(work: Workspace) -> dict[str, float | str]:
    """Write the stage's public tables, and return the figures for its gate."""
    study, summary = work.study, extract_summary(work)
    columns = [covariate_name(candidate.column) for candidate in scope.candidates(study) if candidate.column]
    experience, shares = _experience(work, columns)
    findings = find_omissions(experience)
    significant = [finding for finding in findings if finding.is_significant]
    by_check = {
        check: own for check in Omission if (own := [one for one in significant if one.candidate.check == check])
    }
    effects = {}
    if by_check:
        valued = (_open_stays(work, columns), products(work), discount_curve(work))
        book = Book(experience, shares, *valued, work.table(CASH_FLOWS))
        effects = {check: book.effect_of(own) for check, own in by_check.items()}
    lines = remedies(experience, significant)
    sentences = [results.describe(finding, summary.scale) for finding in findings]
    figures = results.gate_figures(findings, summary.scale, effects, lines)
    work.save(UNMODELLED_TESTS, results.tests_table(findings, sentences))
    if by_check:
        work.save(UNMODELLED_EFFECTS, results.effects_table(effects))
        work.save(UNMODELLED_REMEDIES, results.remedies_table(lines))
    notes = [remedy.note for own in lines.values() for remedy in own]
    work.keep_messages(map(results.effect_in_words, effects.values()))
    work.keep_messages([*sentences, *notes, *(text for text in figures.values() if isinstance(text, str))])
    return figures


def _experience(work: Workspace, columns: Sequence[str]) -> tuple[Experience, dict[str, float]]:
    """Return the stays to test with their basis, and the share of each state's stays that they are."""
    study, summary, basis = work.study, extract_summary(work), valued_basis(work)
    columns = list(dict.fromkeys([*columns, *map(covariate_name, study.factor_columns)]))
    episodes = work.scan(EPISODES).filter(pl.col("state").is_in(list(scope.exits_that_matter(study))))
    content = ["segment", "state", "to", "start", "stop", "start_at", "age_at_entry", *columns]
    sample = sample_by_state(episodes, _MOST_STAYS_TESTED, summary.has("id"), content)
    axes = {axis.column for table in basis.values() for axis in table.life_axes}
    more = {}
    if BORN in axes:
        more[BORN] = pl.col(BIRTH).floor().cast(pl.Int32).cast(pl.Date).dt.year()
    if DEFERRED_DAYS in axes and study.deferred_column:
        more[DEFERRED_DAYS] = pl.col(covariate_name(study.deferred_column))
    rows = episodes_with_origins(work, sample.rows.lazy()).with_columns(**more).collect(engine="streaming")
    stays = stays_with_columns(work, rows.lazy(), [*columns, *more])
    onsets = {state: _onsets(work, state) for state in _entered_unseen(study, set(sample.shares))}
    later = {}
    if ends := _ends_after_window(work, basis, sample.shares):
        later = stays_with_columns(work, _latest_episodes(work, ends).with_columns(**more), [*columns, *more])
    return Experience(
        study, basis, stays, onsets, summary.scale, summary.has("subscribed"), summary.extracted, later
    ), sample.shares


def _ends_after_window(work: Workspace, basis: Basis, states: Collection[str]) -> dict[str, float]:
    """Return the states whose open stays rest on records made after the window, with the time of the last of those.

    A state whose late records the study allows for is left out.
    """
    study, summary, ends = work.study, extract_summary(work), {}
    for state in states:
        is_before_claims = state in study.states_before_claims
        if state in study.data.recording_delays or (is_before_claims and study.late_claims):
            continue
        months = [table.seen_from for (_, to), table in basis.items() if is_before_claims and to in study.graph[state]]
        end = min(calendar_origin(work), summary.extracted - max(months, default=0) * summary.scale.length_of("month"))
        end = snap(end) // 1 if summary.scale.dated else snap(end)
        if end > observed_until(study):
            ends[state] = float(end)
    return ends


def _latest_episodes(work: Workspace, ends: Mapping[str, float]) -> pl.LazyFrame:
    """Return the last years of these states' stays, as `episodes_with_origins` would if the window ran to their `ends`.

    The clocks count days, which is near enough to say how many exits to expect of a month.
    """
    study, scale, window_start = work.study, extract_summary(work).scale, work.study.data.observed.start
    first = min(ends.values()) - _MONTHS_READ * scale.length_of("month")
    first = first if window_start is None else max(first, beginning_of(window_start))
    stays = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null())
    stays = stays.with_columns(
        pl.coalesce("subscribed", pl.col("entered").min().over("id")).alias(SUBSCRIBED), pl.col("birth").alias(BIRTH)
    )
    parts = []
    for state, end in ends.items():
        layout = study.layouts[state]
        origin = pl.col({"age": BIRTH, "seniority": SUBSCRIBED, "duration": "entered"}[layout.kind])
        start, stop = pl.max_horizontal("start", "at_risk_from", first), pl.min_horizontal("stop", end)
        age = ((origin if layout.kind == "seniority" else pl.col("entered")) - pl.col(BIRTH)) / scale.length_of("year")
        band = pl.lit(None, pl.Float64)
        for low in (layout.entry_ages or ())[:-1]:
            band = pl.when(age >= low).then(low).otherwise(band.fill_null(low))
        parts.append(
            stays.filter(start < stop, state=state).with_columns(
                to=pl.when(pl.col("stop") <= end).then("to"),
                start=(start - origin) / scale.length_of(layout.unit),
                stop=(stop - origin) / scale.length_of(layout.unit),
                entry_age=band,
                age_at_entry=(pl.col("entered") - pl.col(BIRTH)) / scale.length_of("year"),
                entered_at="entered",
                start_at=start,
                stop_at=stop,
            )
        )
    return pl.concat(parts)


def _entered_unseen(study: Study, observed: set[str]) -> list[str]:
    """Return the claim states whose new claims come from no observed state, unless the study counts the late ones."""
    entered = {to for state in observed for to in study.graph[state]}
    return [] if study.late_claims else [state for state in study.claim_states if state in observed - entered]


def _onsets(work: Workspace, state: str) -> Floats:
    entered = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null(), state=state).select("entered")
    return entered.collect(engine="streaming").to_series().to_numpy()


def _open_stays(work: Workspace, columns: Sequence[str]) -> Sample:
    """Return a sample of the open stays, with those of these columns that the valuation did not read."""
    stays = work.scan(OPEN_STAYS)
    content = [name for name in stays.collect_schema() if name not in ("row", "id")]
    rows, shares = sample_by_state(stays, _MOST_STAYS_VALUED, extract_summary(work).has("id"), content)
    if missing := [name for name in columns if name not in content]:
        begun = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null(), pl.col("start") <= calendar_origin(work))
        own = begun.join(rows.lazy().select("id", "state"), ["id", "state"], how="semi").collect(engine="streaming")
        rows = rows.join(own.sort("start").unique("id", keep="last").select("id", *missing), "id", how="left")
    return Sample(rows.sort(*content, *missing), shares)


def _applies(study: Study) -> bool:
    return study.valuation is not None and bool(scope.own_transitions(study))


STAGE = Stage("unmodelled", unmodelled, needs=("valuation",), applies=_applies)
