"""Makes every test of a study's residuals: first for a delay in recording, then for each candidate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.messages import Message
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.state_table import Basis
from sojourn.experience.stays import BIRTH, CENSORED, SUBSCRIBED, StayArrays
from sojourn.reserving.unmodelled import scope
from sojourn.reserving.unmodelled.cells import Baseline, Cells, Segment, count_cells
from sojourn.reserving.unmodelled.delays import DelayOutcome, Fall, find_fall, monthly_exits, monthly_onsets
from sojourn.reserving.unmodelled.factors import Candidate, Grouping
from sojourn.reserving.unmodelled.scope import Modelled
from sojourn.reserving.unmodelled.selection import Estimate, select_effects
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name
from sojourn.tables.unmodelled import Omission

FALSE_ALARM = 0.005
"""The chance that one check finds anything in a book that has nothing to find, however many tests it makes."""
_FEWEST_EXITS = 30
# A column of text with more values than this names things rather than classes them.
_MOST_LEVELS = 200
_DELAY = Candidate(Omission.DELAY)
TOO_FEW = Message("too few exits")
MODELLED = Message("already in the basis")


@dataclass(frozen=True)
class Finding:
    """What a test of one transition found: an `estimate` in some `cells`, a `fall`, or nothing.

    Without a p-value, `reason` says why there was no test. New claims that are counted without exposure have no state.
    """

    candidate: Candidate
    state: str | None
    to: str
    exits: int
    p_value: float | None = None
    reason: Message | None = None
    estimate: Estimate | None = None
    cells: Cells | None = None
    fall: Fall | None = None

    @property
    def is_significant(self) -> bool:
        return bool(self.estimate or self.fall)


@dataclass(frozen=True)
class Experience:
    """A study's `stays`, whose `lives` have every candidate's column, and the `basis` that it values.

    `onsets` holds when each claim began, for the claim states that no observed state leads to. The extract was
    recorded up to the time `extracted`. If the window ends before the valuation, a delay shows only after it, so
    `later_stays` holds all the stays of the last years up to the valuation.
    """

    study: Study
    basis: Basis
    stays: Mapping[tuple[str, str], StayArrays]
    onsets: Mapping[str, Floats]
    scale: TimeScale
    has_subscriptions: bool
    extracted: float
    later_stays: Mapping[tuple[str, str], StayArrays] = field(default_factory=dict)

    @cached_property
    def segments(self) -> dict[str, dict[str, Segment]]:
        """By state and segment, the stays that have a table, with that table where it rests on them."""
        return self._with_tables(self.stays)

    @cached_property
    def later_segments(self) -> dict[str, dict[str, Segment]]:
        """The same for the `later_stays`."""
        return self._with_tables(self.later_stays)

    def _with_tables(self, stays: Mapping[tuple[str, str], StayArrays]) -> dict[str, dict[str, Segment]]:
        found: dict[str, dict[str, Segment]] = {state: {} for state in self.study.clocks}
        for (name, state), table in sorted(self.basis.items(), key=lambda pair: pair[0]):
            if (name, state) in stays:
                found[state][name] = Segment(scope.where_observed(self.study, table, state), stays[name, state])
        return found

    def exits(self, state: str, to: str) -> int:
        """Return how often a transition is observed."""
        code = self.study.clocks[state].exits.index(to)
        return sum(int((stays.exit == code).sum()) for _, stays in self.segments[state].values())

    def column(self, state: str, header: str) -> pl.Series:
        """Return a column of the extract, for the stays of a state."""
        lives = [stays.lives for _, stays in self.segments[state].values() if stays.lives is not None]
        return pl.concat(own[covariate_name(header)] for own in lives)

    def why_no_calendar(self) -> Message | None:
        """Return why the extract's times are no calendar, or None if they are one."""
        if self.scale.dated:
            return None
        # Plain numbers may be ages or durations. They are a calendar if one window holds lives whose clocks differ.
        origins = np.concatenate([stays.origin for stays in self.stays.values()])
        are_ages = all((stays.own(BIRTH) == 0).all() for stays in self.stays.values())
        if self.study.data.observed.to is None or are_ages or not np.ptp(origins):
            return Message("the extract's times are no calendar")
        return None


def find_omissions(experience: Experience) -> list[Finding]:
    """Return the outcome of every test. The months that a delay has thinned are left out of the others."""
    findings = list(_delays(experience))
    transitions, candidates = scope.own_transitions(experience.study), scope.candidates(experience.study)
    enough = [(state, to) for state, to in transitions if experience.exits(state, to) >= _FEWEST_EXITS]
    checks = [candidate.check for candidate in candidates]
    levels = {check: FALSE_ALARM / (checks.count(check) * max(len(enough), 1)) for check in checks}
    for state in dict.fromkeys(state for state, _ in transitions):
        segments = list(experience.segments[state].values())
        if falls := [finding.fall for finding in findings if finding.state == state and finding.fall]:
            end = min(fall.end - fall.months * segments[0].month for fall in falls)
            segments = [Segment(table, stays.between(-np.inf, end)) for table, stays in segments]
        exits = [to for origin, to in enough if origin == state]
        if exits:
            findings += _effects(experience, state, exits, segments, candidates, levels)
        findings += [
            Finding(candidate, state, to, experience.exits(state, to), reason=TOO_FEW)
            for origin, to in transitions
            if origin == state and to not in exits
            for candidate in candidates
        ]
    return findings


def _delays(experience: Experience) -> Iterator[Finding]:
    scale, exits = experience.scale, scope.exits_that_matter(experience.study)
    level = FALSE_ALARM / (sum(map(len, exits.values())) + len(experience.onsets))
    no_calendar, day = experience.why_no_calendar(), scale.length_of("day")

    def finding(state: str | None, to: str, outcome: DelayOutcome) -> Finding:
        reason = TOO_FEW if outcome.p_value is None else None
        return Finding(_DELAY, state, to, outcome.exits, outcome.p_value, reason, fall=outcome.fall)

    for state, own in exits.items():
        counts = {to: experience.exits(state, to) for to in own}
        if no_calendar or max(counts.values()) < _FEWEST_EXITS:
            yield from (
                Finding(_DELAY, state, to, count, reason=no_calendar or TOO_FEW) for to, count in counts.items()
            )
            continue
        monthly = monthly_exits(list((experience.later_segments[state] or experience.segments[state]).values()), scale)
        yield from (finding(state, to, find_fall(monthly[to], level, day)) for to in own)
        if state in experience.onsets:
            cuts = monthly[own[0]].cuts
            onsets = monthly_onsets(experience.onsets[state], cuts[0], cuts[-1], scale)
            yield finding(None, state, find_fall(onsets, level, day))


def _effects(
    experience: Experience,
    state: str,
    exits: Sequence[str],
    segments: Sequence[Segment],
    candidates: Sequence[Candidate],
    levels: Mapping[Omission, float],
) -> Iterator[Finding]:
    """Yield the outcome of each candidate on these exits of a state."""
    study, table = experience.study, segments[0].table
    cuts = {candidate: _grouping(experience, state, segments, candidate) for candidate in candidates}
    groupings = [cut for cut in cuts.values() if isinstance(cut, Grouping)]
    cells = count_cells(segments, Baseline.of(segments, state in study.claim_states), groupings)
    texts = [own for own in cuts if own.column and not experience.column(state, own.column).dtype.is_numeric()]
    for to in exits:
        count = int(cells.residuals[to].by_cell[0].sum())
        modelled = {
            own.candidate: scope.how_modelled(study, table, state, to, own.candidate, own.candidate in texts)
            for own in groupings
        }
        outcomes = select_effects(cells, to, modelled, levels) if count >= _FEWEST_EXITS else {}
        for candidate, cut in cuts.items():
            p_value, estimate = outcomes.get(candidate, (None, None))
            if p_value is not None:
                yield Finding(candidate, state, to, count, p_value, None, estimate, cells if estimate else None)
            elif isinstance(cut, Message):
                yield Finding(candidate, state, to, count, reason=cut)
            else:
                reason = TOO_FEW if modelled[candidate] == Modelled.NOT else MODELLED
                yield Finding(candidate, state, to, count, reason=reason)


def _grouping(
    experience: Experience, state: str, segments: Sequence[Segment], candidate: Candidate
) -> Grouping | Message:
    """Return how a candidate is cut in a state, or why it cannot be tested there."""
    if candidate.column is None:
        is_calendar = candidate.check == Omission.CALENDAR
        if reason := experience.why_no_calendar() if is_calendar else _why_no_seniority(experience, state, segments):
            return reason
        exits = [stays.take(stays.exit != CENSORED) for _, stays in segments]
        times = [own.ends - (own.valued_at if is_calendar else own.own(SUBSCRIBED)) for own in exits]
        return Grouping.of_clock(candidate, np.concatenate(times) / segments[0].month)
    values = experience.column(state, candidate.name)
    distinct = values.drop_nulls().n_unique()
    if values.dtype.is_temporal():
        return Message("it holds dates")
    if distinct < 2 - (values.has_nulls() and not values.dtype.is_numeric()):
        return Message("it does not vary in this state")
    if distinct > _MOST_LEVELS and not values.dtype.is_numeric():
        return Message("it has too many levels")
    return Grouping.of_column(candidate, values)


def _why_no_seniority(experience: Experience, state: str, segments: Sequence[Segment]) -> Message | None:
    study = experience.study
    before_claims = [name for name in study.clocks if name not in study.claim_states and experience.segments[name]]
    if study.clocks[state].kind == "seniority":
        return MODELLED
    if not experience.has_subscriptions and not before_claims:
        return Message("the extract has no date of subscription")
    if study.clocks[state].kind == "duration" and all(
        (own.own(SUBSCRIBED) == own.entered).all() for _, own in segments
    ):
        return MODELLED
    return None
