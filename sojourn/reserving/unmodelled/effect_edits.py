"""The changes to a study that give its rates the effects that were found: formulas, and the keys that must follow."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import polars as pl

from sojourn.basis.trend_remedy import trends_to_suit
from sojourn.core.formulas import SMOOTH, Effect, Variable, factor_effects
from sojourn.core.graphs import reachable
from sojourn.reserving.unmodelled.edits import Edit
from sojourn.reserving.unmodelled.findings import Experience, Finding
from sojourn.reserving.unmodelled.scope import model_of
from sojourn.study.schema import Study
from sojourn.study.sections.regression import DERIVED, Model
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.valuation import Origin
from sojourn.study.values import as_written
from sojourn.tables.unmodelled import Omission

# The kinds of model whose covariates do not multiply the rates, so that they cannot be valued life by life.
_NOT_PROPORTIONAL = ("aalen", "lognormal")


def effect_edits(experience: Experience, findings: Sequence[Finding]) -> Iterator[Edit]:
    """Yield a formula for each model that can hold its findings, and for each state that must hold the others."""
    study = experience.study
    by_model: dict[str | None, list[Finding]] = {}
    for finding in findings:
        by_model.setdefault(model_of(study, finding.state or "", finding.to), []).append(finding)
    kept, by_state = set[str](), dict[str, list[Finding]]()
    for name, own in by_model.items():
        model = study.models.get(name or "")
        if name and model and _is_proportional(model) and all(each.candidate.column for each in own):
            kept.add(name)
            yield from _for_model(experience, name, own)
        else:
            for finding in own:
                by_state.setdefault(finding.state or "", []).append(finding)
    formulas, freed = {}, set[tuple[str, str]]()
    for state, own in by_state.items():
        effects = factor_effects(study.states[state].factors or "1")
        models = dict.fromkeys(name for each in own if (name := model_of(study, state, each.to)))
        for name in (name for name in models if name in study.models):
            effects += _effects_of_columns(study, study.models[name].formula)
        freed |= {(state, to) for to in study.graph[state] if model_of(study, state, to) in models}
        formulas[state] = _with_terms(experience, effects, own)
        yield Edit(("states", state), "factors", formulas[state])
        yield from _for_smoothing(study, state, study.basis.replaced - freed)
    if (sources := _sources(study, formulas, kept, freed)) is not None:
        yield Edit(("basis",), "sources", sources)
    if (trends := trends_to_suit(study, experience.basis, formulas, freed)) is not None:
        yield Edit(("basis",), "trends", trends)


def values_read(experience: Experience, finding: Finding) -> list[pl.Series]:
    """Return a finding's column in its own state, then in the valued states whose lives may enter that one."""
    study, state = experience.study, finding.state or ""
    before = [own for own in study.valued_states if state in reachable(study.graph, [own])]
    return [experience.column(own, finding.candidate.name) for own in (state, *before) if experience.segments[own]]


def _is_proportional(model: Model) -> bool:
    """Return whether a model's columns each multiply its rates, even those that its `basis_profile` holds today."""
    by_age = (effect for effect in factor_effects(model.formula) if any(each.column in DERIVED for each in effect))
    changing = {*model.strata, *model.varying, *(variable.column for effect in by_age for variable in effect)}
    return model.kind not in _NOT_PROPORTIONAL and not (changing & model.basis_profile.keys()) - {*DERIVED}


def _for_model(experience: Experience, name: str, findings: Sequence[Finding]) -> Iterator[Edit]:
    model = experience.study.models[name]
    terms = [(_variable(experience, each),) for each in findings if each.candidate.column not in model.covariates]
    yield Edit(("models", name), "formula", _formula([*factor_effects(model.formula), *terms]))
    # Each life then has its own value of every column.
    profile = {column: value for column, value in model.basis_profile.items() if column in DERIVED}
    if profile != model.basis_profile:
        yield Edit(("models", name), "basis_profile", profile)


def _for_smoothing(study: Study, state: str, replaced: Collection[tuple[str, str]]) -> Iterator[Edit]:
    """Yield a smoothing that can be fitted with factors, for the exits that are not `replaced` and lack one."""
    by_exit = study.states[state].smoothing_by_exit
    changed = {
        to: suited
        for to, smoothing in study.graduations[state].items()
        if (state, to) not in replaced and (suited := _for_factors(smoothing))
    }
    if shared := [suited for to, suited in changed.items() if to not in by_exit]:
        yield Edit(("states", state), "smoothing", shared[0])
    if changed.keys() & by_exit.keys():
        value = {to: changed.get(to) or as_written(own) for to, own in by_exit.items()}
        yield Edit(("states", state), "smoothing_by_exit", value)


def _for_factors(smoothing: Smoothing) -> dict[str, Any] | None:
    """Return the keys of the nearest smoothing that can be fitted with factors, or None if this one can."""
    method = "ratio" if smoothing.method in ("ratio", "brass") else "whittaker_poisson"
    if (smoothing.method, smoothing.criterion) == (method, "reml"):
        return None
    keys = as_written(smoothing)
    return {"method": method} | {key: keys[key] for key in ("reference", "credibility", "cliffs") if key in keys}


def _sources(
    study: Study, states: Collection[str], models: Collection[str], freed: Collection[tuple[str, str]]
) -> list[dict[str, Any]] | None:
    """Return `basis.sources` once these `states` and `models` have effects, or None if they can stay as they are.

    The `freed` transitions leave their model for the experience. In a splice, the other pieces share the effects.
    """

    def gives_effects(origin: Origin, to: str) -> bool:
        is_freed = origin.rests_on_data and (origin.state, to) in freed
        return is_freed or origin.model in models or (origin.experience and origin.state in states)

    def changed(origin: Origin, to: str) -> Origin | None:
        if origin.model and (origin.state, to) in freed:
            update = {"model": None, "experience": True, "shares_effects": False}
            return origin.model_copy(update=update) if origin.is_piece else None
        if any(gives_effects(piece, to) for piece in study.basis.origins(origin.state, to)):
            return origin.model_copy(update={"shares_effects": not gives_effects(origin, to)})
        return origin

    sources = []
    for origin in study.basis.sources:
        by_exit = {to: changed(origin, to) for to in origin.to}
        is_same = all(own == origin for own in by_exit.values())
        sources += [origin] if is_same else [own.model_copy(update={"to": (to,)}) for to, own in by_exit.items() if own]
    return None if tuple(sources) == study.basis.sources else [as_written(origin) for origin in sources]


def _with_terms(experience: Experience, effects: Sequence[Effect], findings: Sequence[Finding]) -> str:
    """Return a formula with a term for each finding. A curve takes the place of a line in the same thing."""
    fitted = factor_effects(experience.study.states[findings[0].state or ""].factors or "1")
    lines, terms = {variable.column for effect in fitted for variable in effect}, dict[str, Variable]()
    for finding in findings:
        assert finding.estimate is not None
        term = _variable(experience, finding)
        is_curved = finding.estimate.is_curved or finding.candidate.check == Omission.SENIORITY
        is_taken = term.column in lines or terms.get(term.column, term) != term
        if finding.estimate.grouping.cuts is not None and (is_curved or is_taken):
            term = Variable(term.column, SMOOTH)
        terms[term.column] = term
    kept = [effect for effect in effects if len(effect) > 1 or effect[0].column not in terms]
    return _formula([*kept, *((term,) for term in terms.values())])


def _variable(experience: Experience, finding: Finding) -> Variable:
    """Return the levels or the straight line of what a finding is about."""
    assert finding.estimate and finding.state  # noqa: PT018
    grouping, name = finding.estimate.grouping, finding.candidate.name
    if grouping.cuts is None:
        return Variable(name, "C" if experience.column(finding.state, name).dtype.is_numeric() else "")
    is_logged = grouping.is_logged and all((values > 0).all() for values in values_read(experience, finding))
    return Variable(name, "log" if is_logged else "")


def _effects_of_columns(study: Study, formula: str) -> list[Effect]:
    """Return the effects of a model's formula that a state's table does not already hold."""
    in_table = {*DERIVED, *study.segments.columns}
    effects = factor_effects(formula)
    return [effect for effect in effects if all(variable.column not in in_table for variable in effect)]


def _formula(effects: Sequence[Effect]) -> str:
    return " + ".join(":".join(variable.as_written for variable in effect) for effect in dict.fromkeys(effects))
