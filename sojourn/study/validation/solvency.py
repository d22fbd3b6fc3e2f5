"""Finds the mistakes in the `solvency` section that show only against the rest of the study."""

from sojourn.study.schema import Study
from sojourn.study.sections.solvency import Orsa, Solvency
from sojourn.study.validation.valuation import scenarios
from sojourn.study.values import Mistakes, must_be_one_of
from sojourn.tables.solvency import NO_STRESS, LineOfBusiness

# The keys that matter only to some lines of business, with those lines.
_LINES_AFFECTED = {
    "options": {LineOfBusiness.SLT_HEALTH, LineOfBusiness.OTHER_LIFE},
    "revised": set(LineOfBusiness) - {LineOfBusiness.INCOME_PROTECTION},
}


def mistakes(study: Study) -> Mistakes:
    """Yield the place and the description of each mistake."""
    if (solvency := study.solvency) is None:
        return
    if study.valuation is None:
        yield ("solvency",), "there is no 'valuation' to build on. Add one, with a date and a discount."
        return
    lines = {solvency.line_of(product, state) for product, states in study.product_states.items() for state in states}
    yield from _transitions(study, solvency)
    yield from _unknown_names(study, solvency)
    yield from _income_protection(study, solvency, LineOfBusiness.INCOME_PROTECTION in lines)
    yield from _counterparties(study, solvency)
    for key, affected_lines in _LINES_AFFECTED.items():
        if key in solvency.model_fields_set and not lines & affected_lines:
            yield ("solvency", key), "this has no effect on the study's lines of business."
    yield from _treaties(study, lines)
    if solvency.orsa:
        yield from _orsa(study, solvency.orsa)


def _transitions(study: Study, solvency: Solvency) -> Mistakes:
    """Every exit of every valued state needs a nature, and nothing else may have one."""
    place = ("solvency", "transitions")
    for state, exits in solvency.transitions.items():
        yield from must_be_one_of((*place, state), state, study.valued_states, "a valued state")
        if state in study.valued_states:
            for to in exits:
                yield from must_be_one_of((*place, state, to), to, study.graph[state], f"an exit of '{state}'")
    for state in study.valued_states:
        if missing := [to for to in study.graph[state] if to not in solvency.transitions.get(state, ())]:
            yield place, f"say what '{state}' to '{missing[0]}' is: inception, recovery, death, lapse or other."


def _unknown_names(study: Study, solvency: Solvency) -> Mistakes:
    for index, placement in enumerate(solvency.lines):
        place = ("solvency", "lines", index)
        for state in placement.states:
            yield from must_be_one_of((*place, "states"), state, study.valued_states, "a valued state")
        for product in placement.products:
            yield from must_be_one_of((*place, "products"), product, study.contracts, "a product")
    for state in solvency.revised or ():
        yield from must_be_one_of(("solvency", "revised"), state, study.claim_states, "a state with an annuity")


def _income_protection(study: Study, solvency: Solvency, has_income_protection: bool) -> Mistakes:
    if has_income_protection and solvency.premiums is None:
        yield ("solvency",), "line 2 needs 'premiums', with last_year and next_year, for its premium risk."
    for key in ("premiums", "paid"):
        if not has_income_protection and getattr(solvency, key) is not None:
            yield ("solvency", key), "this is for line 2, and no life is in it."
    if solvency.paid:
        place = ("solvency", "paid")
        yield from must_be_one_of(place, solvency.paid, study.triangles, "one of the study's triangles")
        if triangle := study.triangles.get(solvency.paid):
            has_yearly_amounts = triangle.step == "year" and triangle.holds == "amounts"
            if not has_yearly_amounts or triangle.date not in (None, study.valued_on):
                yield place, "S.19.01 needs amounts, with a step of a year, up to the valuation date."


def _counterparties(study: Study, solvency: Solvency) -> Mistakes:
    ceded = study.reinsurance.treaties if study.reinsurance and study.reinsurance.view == "cedant" else {}
    for name in solvency.counterparties:
        yield from must_be_one_of(("solvency", "counterparties", name), name, ceded, "a treaty that the study cedes")
    for name in ceded:
        if name not in solvency.counterparties:
            yield ("solvency",), f"give the default_probability of the treaty '{name}' under 'counterparties'."
    if not ceded and "default_adjustment" in solvency.model_fields_set:
        yield ("solvency", "default_adjustment"), "the study cedes nothing."


def _treaties(study: Study, lines: set[int]) -> Mistakes:
    if (reinsurance := study.reinsurance) is None:
        return
    if reinsurance.view == "reinsurer":
        if reinsurance.simulated:
            yield ("solvency",), "a reinsurer's capital is computed for proportional treaties only."
        if lines - {LineOfBusiness.INCOME_PROTECTION, LineOfBusiness.HEALTH_REINSURANCE}:
            yield ("solvency", "line"), "a reinsurer's accepted business is in line 35, or in line 2."
    if len(lines) > 1 and any(treaty.kind != "quota_share" for treaty in reinsurance.treaties.values()):
        yield ("solvency", "lines"), "only a quota share can be split between lines. Run a study for each line."


def _orsa(study: Study, orsa: Orsa) -> Mistakes:
    place = ("solvency", "orsa")
    yield from scenarios(study, (*place, "stresses"), orsa.stresses)
    for index, stress in enumerate(orsa.stresses):
        if stress.name == NO_STRESS:
            yield (*place, "stresses", index, "name"), "the position without any stress has this name. Choose another."
    if orsa.own_funds is not None and not orsa.stresses:
        yield (*place, "own_funds"), "own funds are set against 'stresses', and there is none."
    if not (orsa.stresses or orsa.repricing):
        yield place, "give 'stresses' or 'repricing'."
    if orsa.repricing and not any(contract.premiums for contract in study.contracts.values()):
        yield (*place, "repricing"), "the contract has no premiums to reprice."
    if "years" in orsa.model_fields_set and not orsa.repricing:
        yield (*place, "years"), "this is the length of the paths, which need 'repricing'."
