"""Says when each stay's experience ends: time in which an exit could not yet have been seen is not exposure.

Times are on the extract's scale. The database has the view `ruled_stays`.
"""

from collections.abc import Mapping
from datetime import timedelta
from math import inf
from typing import NamedTuple

from sojourn.core.database import constant, identifier, literal
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.data.episodes.builder import StayBuilder
from sojourn.data.episodes.notification import days_until_known, notified_claims
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.schema import Study
from sojourn.study.values import EPOCH, end_of
from sojourn.tables.covariates import covariate_name

# Fewer late dates than this may be slips of the keyboard.
_RECORDS_TO_BELIEVE = 5
# A month without any record shows that the data has ended, if more than so many were to be expected.
_RECORDS_MISSED = 20
# Where there are so many records, or should be, the last few are taken for slips.
_MANY_RECORDS = 100


class ShownPeriod(NamedTuple):
    """A deferred period that the extract shows for the claims of an `active` state: `days`, or a segment's own."""

    active: str
    days: float
    by_segment: Mapping[str, float]


def observed_until(study: Study) -> float:
    """Return the end of the window."""
    return inf if study.data.observed.to is None else snap(end_of(study.data.observed.to))


def find_extract_date(builder: StayBuilder, scale: TimeScale) -> float:
    """Return the time up to which the extract was recorded. Raise InputError if that is before the valuation."""
    db, study = builder.db, builder.study
    if study.data.extracted is not None:
        return snap(end_of(study.data.extracted))
    by_duration = (state for state, clock in study.clocks.items() if clock.kind == "duration")
    claim_states = list(study.claim_states) or [state for state in by_duration if state != study.data.active_state]
    has_reported = "reported" in builder.typed[study.data.shape].headers
    select = builder.sql(
        "episodes/latest_records",
        claim_states=f"{constant(claim_states)}::VARCHAR[]",
        reported="reported" if has_reported else "NULL::DOUBLE",
        records=str(_RECORDS_TO_BELIEVE),
    )
    [(believed, last_stop, in_last_year, after_window, latest)] = db.rows(select)
    if study.known_until is None:
        return float(max(believed or -inf, last_stop or 0.0))
    if study.known_until > observed_until(study):
        _require_later_records(study, scale, in_last_year, after_window, latest or [])
    return float(max(believed or -inf, study.known_until))


def _require_later_records(
    study: Study, scale: TimeScale, in_last_year: int, records: int, latest: list[float]
) -> None:
    """Refuse a valuation after the window, unless the `records` made since go on until about its date.

    `latest` has the times of the last few, falling. `in_last_year` is the number made in the window's last year.
    """
    assert study.known_until is not None
    assert study.valuation is not None
    window_end, month = observed_until(study), scale.length_of("month")
    expected = in_last_year * (study.known_until - window_end - month) / scale.length_of("year")
    believed = latest[_RECORDS_TO_BELIEVE - 1 :] if max(records, expected) >= _MANY_RECORDS else latest
    since: object = study.data.observed.to
    if believed:
        silence, seen_for = study.known_until - believed[0], believed[0] - window_end
        if silence <= month or records * silence / seen_for <= _RECORDS_MISSED:
            return
        since = EPOCH + timedelta(days=int(believed[0])) if scale.dated else believed[0]
    since, valued_on = (f"{time:.10g}" if isinstance(time, float) else time for time in (since, study.valuation.date))
    raise InputError(
        f"valuation.date: the data ends on {since}, to judge by its last claims and deaths, so it cannot say which "
        f"claims are open on {valued_on}. If the extract was taken on that date or later, give that day in "
        "data.extracted. Otherwise move valuation.date back."
    )


def experience_end(builder: StayBuilder, scale: TimeScale, extracted: float, shown: list[ShownPeriod]) -> str:
    """Return SQL for the time after which a stay is neither exposure nor an event."""
    study, cases = builder.study, []
    notified = _days_to_notify(builder, extracted) if study.counts_from_exposure and scale.dated else 0.0
    for state in study.clocks:
        if days := _days_unseen(builder, state, shown, notified):
            end = f"snap({constant(extracted)} - ({' + '.join(days)}) * {constant(scale.length_of('day'))})"
            cases.append(f"WHEN {literal(state)} THEN {f'floor({end})' if scale.dated else end}")
    window_end = constant(observed_until(study))
    return f"least({window_end}, CASE state {' '.join(cases)} END)" if cases else window_end


def _days_to_notify(builder: StayBuilder, extracted: float) -> float:
    """Return the days beyond their deferred period that the extract's claims take to become known."""
    rows = None
    if builder.study.data.shape in ("claims", "episodes"):
        # The table CLAIM_ROWS is made later, since it needs each row's outcome.
        rows = "(SELECT *, is_left_out(status) AS left_out, false AS continues FROM rows_as_stays)"
    return days_until_known(notified_claims(builder.db, builder.study, "ruled_stays", rows), extracted)


def _days_unseen(builder: StayBuilder, state: str, shown: list[ShownPeriod], notified: float) -> list[str]:
    """Return SQL for each number of days that must pass, one after the other, before an exit from a state is seen.

    A new claim whose delay is not stated takes `notified` days beyond its deferred period.
    """
    study, days = builder.study, []
    if study.deferred_days and state == study.data.active_state:
        days.append(_stated_period(builder))
    if periods := [_shown_period(period) for period in shown if period.active == state]:
        days.append(f"greatest({', '.join(periods)})")
    delay = study.data.recording_delays.get(state)
    onsets = [to for to in study.graph[state] if to in study.onset_states] if notified else []
    is_learnt = any(not (delay and delay.covers(to)) for to in onsets) and state in study.states_before_claims
    if last := max(delay.days_cut if delay else 0.0, notified if is_learnt else 0.0):
        days.append(constant(last))
    return days


def _stated_period(builder: StayBuilder) -> str:
    period = builder.study.deferred_days
    if not isinstance(period, str):
        return constant(float(period))
    own = identifier(covariate_name(period))
    # Where only the claims give their period, a policy may have any of them.
    [(longest,)] = builder.db.rows(f"SELECT coalesce(max({own}), 0) FROM ruled_stays WHERE rule IS NULL")
    return f"coalesce({own}, {constant(float(longest))})"


def _shown_period(period: ShownPeriod) -> str:
    cases = " ".join(f"WHEN {literal(segment)} THEN {constant(days)}" for segment, days in period.by_segment.items())
    return f"CASE segment {cases} ELSE {constant(period.days)} END"
