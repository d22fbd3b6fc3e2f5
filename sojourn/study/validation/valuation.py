"""Checks a study's basis, valuation and tariff against its states.

Each function yields the place in the study and the message of every mistake that it finds.
"""

from collections.abc import Sequence
from datetime import date

from sojourn.study.schema import Study
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.valuation import Change, Scenario
from sojourn.study.validation import sources
from sojourn.study.validation.contract import WITH_EXITS, contract_mistakes, transition_mistakes
from sojourn.study.values import Mistakes, Place, must_be_one_of


def mistakes(study: Study) -> Mistakes:
    """Yield the mistakes in the contracts, the valuation, the tariff and the basis."""
    if study.products and study.contract.model_fields_set:
        yield ("products",), "give 'contract' or 'products', not both."
    if study.valuation is None:
        for key in ("contract", "products", "tariff"):
            if key in study.model_fields_set and getattr(study, key) not in (None, Contract()):
                yield (key,), "there is no 'valuation' to use it. Add one, with a date and a discount."
    else:
        yield from _valuation(study)
        for name, contract in study.contracts.items():
            place = ("products", "contracts", name) if study.products else ("contract",)
            yield from contract_mistakes(study, place, contract)
        yield from _tariff(study)
    yield from _basis(study)
    yield from _seniority_clock(study)


def scenarios(study: Study, place: Place, listed: Sequence[Scenario]) -> Mistakes:
    """Check that scenarios have distinct names, and that each of their changes would have an effect."""
    contracts = study.contracts.values()
    for index, scenario in enumerate(listed):
        if scenario.name in (other.name for other in listed[:index]):
            yield (*place, index, "name"), "another scenario has this name."
        for number, change in enumerate(scenario.transitions):
            yield from _change(study, (*place, index, "transitions", number), change)
            if change.state in study.layouts and change.state not in study.valued_states:
                yield (
                    (*place, index, "transitions", number),
                    f"'{change.state}' is not valued, so nothing would change.",
                )
        for key, items in (("premiums", "premiums"), ("expenses", "expenses"), ("inflation", "expenses")):
            if key in scenario.model_fields_set and not any(getattr(contract, items) for contract in contracts):
                yield (*place, index, key), f"the contract has no {items}, so nothing would change."


def _valuation(study: Study) -> Mistakes:
    """Check the valued states, the valuation date and the sensitivities."""
    assert study.valuation is not None
    for state in study.valuation.states:
        yield from must_be_one_of(("valuation", "states"), state, study.layouts, WITH_EXITS)
    if isinstance(study.valuation.date, date) != study.dated:
        yield ("valuation", "date"), "this and data.observed must both be dates, or both be numbers."
    yield from scenarios(study, ("valuation", "sensitivities"), study.valuation.sensitivities)


def _tariff(study: Study) -> Mistakes:
    if study.tariff:
        active = study.active_states
        yield from must_be_one_of(("tariff", "state"), study.tariff.state, active, "a valued state without an annuity")


def _basis(study: Study) -> Mistakes:
    """Check the sources and the adjustments."""
    for name in study.models.keys() & study.process_models.keys():
        yield ("models", name), "a model under 'processes' has this name too. Rename one."
    yield from sources.mistakes(study)
    for index, adjustment in enumerate(study.basis.adjustments):
        yield from _change(study, ("basis", "adjustments", index), adjustment)


def _seniority_clock(study: Study) -> Mistakes:
    """Refuse the models that need a stay's duration where the episodes give its seniority instead."""
    states = [name for name, clock in study.clocks.items() if clock.kind == "seniority"]
    advice = "Fit it in a study of its own, with that state on the clock age or duration."
    for name, model in study.models.items():
        for state in (state for state in model.state if state in states):
            yield ("models", name, "state"), f"a model cannot be fitted on the seniority clock of '{state}'. {advice}"
    for key in ("panel", "kernel", "non_markov") if states else ():
        if getattr(study.processes, key):
            yield ("processes", key), f"this cannot be fitted while '{states[0]}' is on the clock seniority. {advice}"


def _change(study: Study, place: Place, change: Change) -> Mistakes:
    """Check the transition that an adjustment or a scenario changes, and the breaks between which it does so."""
    yield from transition_mistakes(study, place, change.state, change.to)
    if change.between and change.state in study.layouts:
        closure = study.closures.get(change.state)
        breaks = {*study.layouts[change.state].breaks, *([closure.to] if closure else [])}
        for origin in (origin for origin in study.basis.sources if origin.state == change.state):
            breaks.update(origin.span_on(study.layouts[change.state].kind))
        if not set(change.between) <= breaks or change.between[0] >= change.between[1]:
            yield (*place, "between"), f"give two of the breaks of '{change.state}', the lower first."
