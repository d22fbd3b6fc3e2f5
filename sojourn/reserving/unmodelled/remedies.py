"""Writes the lines of a study that model what was found. No line is given that the study would refuse."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sojourn.core.messages import Message
from sojourn.core.units import DAYS
from sojourn.reserving.unmodelled.edits import Edit, refusal
from sojourn.reserving.unmodelled.effect_edits import effect_edits, values_read
from sojourn.reserving.unmodelled.findings import Experience, Finding
from sojourn.study.schema import Study
from sojourn.study.sections.recording_delays import RecordingDelay
from sojourn.tables.unmodelled import Omission

# A level that so many more of the active lives leave blank than of the claims is known only in a claim.
_EXCESS_OF_BLANKS = 0.5


class Remedy(NamedTuple):
    """A `line` of YAML to write `under` a key of the study, or at its top level. A `note` says what else to do."""

    under: str | None = None
    line: str | None = None
    note: Message | None = None


def remedies(experience: Experience, significant: Sequence[Finding]) -> dict[Omission, list[Remedy]]:
    """Return what models each check's findings. A formula has the terms of every check, so it is pasted once."""
    obstacles: dict[Omission, list[Message]] = {finding.candidate.check: [] for finding in significant}
    possible = []
    for finding in significant:
        if obstacle := _obstacle(experience, finding):
            obstacles[finding.candidate.check].append(obstacle)
        else:
            possible.append(finding)
    return {
        check: _lines(experience, check, possible) + [Remedy(note=note) for note in dict.fromkeys(obstacles[check])]
        for check in Omission
        if check in obstacles
    }


def recording_delays(experience: Experience, findings: Sequence[Finding]) -> dict[str, RecordingDelay]:
    """Return the study's `data.recording_delays`, with the delays that explain these falls."""
    study, delays = experience.study, dict(experience.study.data.recording_delays)
    for state in dict.fromkeys(finding.state for finding in findings if finding.state):
        falls = {finding.to: finding.fall for finding in findings if finding.state == state and finding.fall}
        to, fall = max(falls.items(), key=lambda pair: pair[1].missing)
        # The key counts back from the extract's date, and for a new claim from the end of its deferred period.
        days_cut = (experience.extracted - fall.end) / experience.scale.length_of("day")
        if state not in study.claim_states:
            days_cut -= (
                max((own.seen_from for key, own in experience.basis.items() if key[1] == to), default=0) * DAYS["month"]
            )
        stated = (delays[state].to or study.graph[state]) if state in delays else ()
        days = round(fall.delay.days + max(days_cut, 0))
        delays[state] = RecordingDelay(days=days, to=tuple(dict.fromkeys([*stated, *falls])), law=fall.delay.law)
    return delays


def _lines(experience: Experience, check: Omission, findings: Sequence[Finding]) -> list[Remedy]:
    """Return the lines for one check, among the `findings` of them all, or a note if the study would refuse them."""
    own_states = {("states", finding.state) for finding in findings if finding.candidate.check == check}
    if not own_states:
        return []
    edits = _edits(experience, [finding for finding in findings if bool(finding.fall) == (check == Omission.DELAY)])
    # A line under `basis` or `models` may serve several states, and then holds only with the lines of them all.
    if all(edit.under[:1] == ("states",) for edit in edits):
        edits = [edit for edit in edits if edit.under in own_states]
    if refused := _refused(experience.study, edits):
        return [Remedy(note=refused)]
    return [Remedy(".".join(edit.under) or None, edit.line) for edit in edits]


def _obstacle(experience: Experience, finding: Finding) -> Message | None:
    """Return what must be done before a line can model a finding, if anything must."""
    if finding.state is None:
        return Message("Count the missing claims in late_claims, from a triangle or from the lives at risk.")
    if finding.estimate and (header := finding.candidate.column):
        own, *before = (values.null_count() / len(values) for values in values_read(experience, finding))
        has_levels = finding.estimate.grouping.cuts is None
        if own and not has_levels:
            return Message("First fill the blanks of '%(column)s'.", column=header)
        if max(before, default=0) > (own + _EXCESS_OF_BLANKS if has_levels else 0):
            return Message(
                "'%(column)s' is blank for lives that have yet to enter %(state)s. Fill it in, or leave their state "
                "out of valuation.states.",
                column=header,
                state=finding.state,
            )
    return _refused(experience.study, _edits(experience, [finding]))


def _refused(study: Study, edits: Sequence[Edit]) -> Message | None:
    if edits and (reason := refusal(study, edits)):
        return Message('The study would refuse "%(line)s": %(reason)s', line=edits[0].line, reason=reason)
    return None


def _edits(experience: Experience, findings: Sequence[Finding]) -> list[Edit]:
    """Return the changes that model these findings, which are all falls or all effects."""
    return list((_delay_edits if findings[0].fall else effect_edits)(experience, findings))


def _delay_edits(experience: Experience, findings: Sequence[Finding]) -> Iterator[Edit]:
    study = experience.study
    delays = {
        state: delay.model_dump(mode="json", exclude_defaults=True) | {"days": round(delay.days)}
        for state, delay in recording_delays(experience, findings).items()
    }
    yield Edit(("data",), "recording_delays", delays)
    has_onsets = any(each.to in study.claim_states and each.state not in study.claim_states for each in findings)
    # Late claims are counted only from dates.
    if has_onsets and study.valued_on and not study.late_claims:
        yield Edit((), "late_claims", {"method": "exposure"})
