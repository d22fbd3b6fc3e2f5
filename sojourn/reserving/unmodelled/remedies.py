"""Writes the lines of a study that model what was found."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import yaml

from sojourn.core.formulas import SMOOTH, Effect, Variable, factor_effects
from sojourn.core.messages import Message
from sojourn.core.units import DAYS
from sojourn.reserving.unmodelled.findings import Experience, Finding
from sojourn.reserving.unmodelled.scope import model_of
from sojourn.study.schema import Study
from sojourn.study.sections.recording_delays import RecordingDelay
from sojourn.study.sections.regression import DERIVED
from sojourn.tables.unmodelled import Omission

# The kinds of model whose covariates do not multiply the rates, so that they cannot be valued life by life.
_NOT_PROPORTIONAL = ("aalen", "lognormal")
_FITS_FACTORS = ("whittaker_poisson", "ratio")


class Remedy(NamedTuple):
    """A `line` of YAML to write `under` a key of the study, or at its top level. A `note` says what else to do."""

    under: str | None = None
    line: str | None = None
    note: Message | None = None


def remedies(experience: Experience, check: Omission, significant: Sequence[Finding]) -> list[Remedy]:
    """Return what models one check's findings. A state's formula has the terms of every check, so it is pasted once."""
    own = [finding for finding in significant if finding.candidate.check == check]
    if check == Omission.DELAY:
        return list(_for_delays(experience, own))
    found: list[Remedy] = []
    for state in dict.fromkeys(finding.state for finding in own if finding.state):
        found += _for_state(experience, state, [each for each in significant if each.state == state and each.estimate])
    return found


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


def _for_delays(experience: Experience, findings: Sequence[Finding]) -> Iterator[Remedy]:
    study = experience.study
    if any(finding.state for finding in findings):
        delays = {
            state: delay.model_dump(mode="json", exclude_defaults=True) | {"days": round(delay.days)}
            for state, delay in recording_delays(experience, findings).items()
        }
        yield Remedy("data", _line("recording_delays", delays))
    onsets = [each for each in findings if each.to in study.claim_states and each.state not in study.claim_states]
    if onsets and not study.late_claims:
        if any(finding.state for finding in onsets):
            yield Remedy(None, _line("late_claims", {"method": "exposure"}))
        else:
            yield Remedy(
                note=Message("Count the missing claims in late_claims, from a triangle or from the lives at risk.")
            )


def _for_state(experience: Experience, state: str, findings: Sequence[Finding]) -> Iterator[Remedy]:
    study = experience.study
    models = {finding.to: model_of(study, state, finding.to) for finding in findings}
    in_factors, of_models = [], list[Effect]()
    for name in dict.fromkeys(models.values()):
        own = [finding for finding in findings if models[finding.to] == name]
        model = study.models.get(name or "")
        if name and model and model.kind not in _NOT_PROPORTIONAL and all(each.candidate.column for each in own):
            terms = [
                _variable(experience, each, may_curve=False)
                for each in own
                if each.candidate.column not in model.covariates
            ]
            note = Message("Remove its basis_profile.") if model.basis_profile else None
            formula = _formula([*factor_effects(model.formula), *((term,) for term in terms)])
            yield Remedy(f"models.{name}", _line("formula", formula), note)
            continue
        in_factors += own
        if name:
            of_models += _effects_of_columns(study, model.formula) if model else []
            yield Remedy(
                note=Message("Take the model %(name)s out of basis.sources for %(state)s.", name=name, state=state)
            )
    if in_factors:
        effects = [*factor_effects(study.states[state].factors or "1"), *of_models]
        yield Remedy(
            f"states.{state}",
            _line("factors", _with_terms(experience, effects, in_factors)),
            _blanks(experience, in_factors),
        )
        if any(smoothing.method not in _FITS_FACTORS for smoothing in study.graduations[state].values()):
            note = Message("Remove its smoothing_by_exit.") if study.states[state].smoothing_by_exit else None
            yield Remedy(f"states.{state}", _line("smoothing", {"method": _FITS_FACTORS[0]}), note)


def _with_terms(experience: Experience, effects: Sequence[Effect], findings: Sequence[Finding]) -> str:
    """Return a formula with a term for each finding. A curve takes the place of a line in the same thing."""
    terms: dict[str, Variable] = {}
    for finding in findings:
        term = _variable(experience, finding, may_curve=True)
        is_there = any(variable.column == term.column for effect in effects for variable in effect)
        if term.function != "C" and (is_there or terms.get(term.column, term) != term):
            term = Variable(term.column, SMOOTH)
        terms[term.column] = term
    kept = [effect for effect in effects if len(effect) > 1 or effect[0].column not in terms]
    return _formula([*kept, *((term,) for term in terms.values())])


def _variable(experience: Experience, finding: Finding, may_curve: bool) -> Variable:
    assert finding.estimate and finding.state  # noqa: PT018
    grouping, name = finding.estimate.grouping, finding.candidate.name
    if grouping.cuts is None:
        return Variable(name, "C" if experience.column(finding.state, name).dtype.is_numeric() else "")
    if may_curve and (finding.estimate.is_curved or finding.candidate.check == Omission.SENIORITY):
        return Variable(name, SMOOTH)
    return Variable(name, "log" if grouping.is_logged else "")


def _effects_of_columns(study: Study, formula: str) -> list[Effect]:
    """Return the effects of a model's formula that a state's table does not already hold."""
    in_table = {*DERIVED, *study.segments.columns}
    effects = factor_effects(formula)
    return [effect for effect in effects if all(variable.column not in in_table for variable in effect)]


def _blanks(experience: Experience, findings: Sequence[Finding]) -> Message | None:
    for finding in findings:
        if finding.state and (header := finding.candidate.column):
            values = experience.column(finding.state, header)
            if values.has_nulls() and finding.estimate and finding.estimate.grouping.cuts is not None:
                return Message("First fill the blanks of '%(column)s'.", column=header)
    return None


def _formula(effects: Sequence[Effect]) -> str:
    return " + ".join(":".join(variable.as_written for variable in effect) for effect in dict.fromkeys(effects))


def _line(key: str, value: Any) -> str:
    """Return one line of YAML, with whatever quotes its text needs."""
    in_flow = yaml.safe_dump({key: value}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf)
    return in_flow.strip()[1:-1]
