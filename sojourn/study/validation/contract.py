"""Checks a contract against the study's states. Each function yields the place and the message of every mistake."""

from collections.abc import Iterable, Iterator

from sojourn.core.text import fold
from sojourn.study.schema import Study
from sojourn.study.sections.contract import Annuity, Contract, Expense, LumpSum, Premium
from sojourn.study.values import Mistakes, Place, listed, must_be_one_of

WITH_EXITS = "a state with exits"


def transition_mistakes(study: Study, place: Place, state: str, exits: Iterable[str]) -> Mistakes:
    """Check that a state has exits, and that these are among them."""
    yield from must_be_one_of((*place, "state"), state, study.layouts, WITH_EXITS)
    for to in exits if state in study.layouts else ():
        yield from must_be_one_of((*place, "to"), to, study.graph[state], f"an exit of '{state}'")


def contract_mistakes(study: Study, place: Place, contract: Contract) -> Mistakes:
    """Check that a contract pays a benefit, and that each of its items and limits can take effect."""
    if not contract.benefits:
        yield place, "there is nothing to value. Add annuities or lump_sums to the contract."
    for part in (_states, _cover, _clocks, _days_as_months):
        yield from part(study, place, contract)
    if contract.pool:
        yield from _pool(place, contract)
    if contract.paid_up:
        yield from _paid_up(study, (*place, "paid_up", "state"), contract, contract.paid_up.state)
        if contract.paid_up.amounts == "reduced" and any(benefit.less for benefit in contract.benefits):
            yield (
                (*place, "paid_up", "amounts"),
                "a paid-up life keeps its share of what is left after 'less', which a reduced amount does not show. "
                "Give the full amounts in the extract, and write 'amounts: full'.",
            )


def _items(place: Place, contract: Contract) -> Iterator[tuple[Place, Annuity | LumpSum | Premium | Expense]]:
    """Yield each payment and expense, with its place."""
    for key in ("annuities", "lump_sums", "premiums", "expenses"):
        for index, item in enumerate(getattr(contract, key)):
            yield (*place, key, index), item


def _states(study: Study, place: Place, contract: Contract) -> Mistakes:
    """Check that each item falls due in states that are valued, and on exits that they have."""
    valued = study.states_valued_under(contract)
    for entry, item in _items(place, contract):
        states = [*listed(item.state), *getattr(item, "waived_after", ())]
        if len(set(states)) < len(states):
            yield entry, "a state is given twice."
        for state in states:
            yield from transition_mistakes(study, entry, state, getattr(item, "to", ()))
            if state in study.layouts and state not in valued:
                yield (*entry, "state"), f"'{state}' is left out of valuation.states, so this never falls due."
        if isinstance(item, Expense) and item.of == "premiums" and not contract.premiums:
            yield (*entry, "of"), "the contract has no premiums."


def _cover(study: Study, place: Place, contract: Contract) -> Mistakes:
    """Check that the waiting periods, their refunds and the boundary have active lives to apply to."""
    # Products may share these keys, though some of them value only claims.
    exits = dict.fromkeys(to for state in study.active_states for to in study.graph[state])
    if study.counts_from_exposure:
        # A waiting period is no exposure to late claims, even if the cover is not valued.
        onsets = (to for state in study.states_before_claims for to in study.graph[state] if to in study.onset_states)
        exits |= dict.fromkeys(onsets)
    for to in contract.waiting if exits else ():
        yield from must_be_one_of((*place, "waiting", to), to, exits, "an exit of an active state")
    for key, applies_to in (("waiting", exits), ("boundary", study.active_states)):
        if not applies_to and key in contract.model_fields_set:
            yield (*place, key), "only claims are valued, so this has no effect. Add premiums or valuation.states."
    active = study.states_active_under(contract)
    for index, lump_sum in enumerate(contract.lump_sums):
        if lump_sum.during_waiting and (lump_sum.state not in active or not set(lump_sum.to) <= set(contract.waiting)):
            yield (*place, "lump_sums", index, "during_waiting"), "each of its exits needs a period under 'waiting'."


def _clocks(study: Study, place: Place, contract: Contract) -> Mistakes:
    """Check that each schedule and indexation follows a clock that runs where its payment falls due."""
    for entry, item in _items(place, contract):
        if any(schedule.by == "year" for schedule in item.schedule) and not study.dated:
            yield (*entry, "schedule"), "a schedule by year needs a study whose times are dates."
        states = set(listed(item.state))
        if isinstance(item, Expense) and item.of:
            shared = contract.premiums if item.of == "premiums" else contract.benefits
            states = {state for payment in shared for state in listed(payment.state)}
        if item.reads_onset and (active := states - contract.claim_states):
            yield entry, f"no annuity is paid in '{min(active)}', so there is no claim's onset to count from."


def _days_as_months(study: Study, place: Place, contract: Contract) -> Mistakes:
    """Check that the column of `deferred_days` is not also read as a number of months."""
    months: dict[Place, float | str | None] = {("waiting", to): term for to, term in contract.waiting.items()}
    months |= {("boundary",): contract.boundary, ("pool", "months"): contract.pool.months if contract.pool else None}
    for index, annuity in enumerate(contract.annuities):
        months |= {("annuities", index, key): getattr(annuity, key) for key in ("deferred", "max_duration")}
    for index, premium in enumerate(contract.premiums):
        months |= {("premiums", index, "waived_after", state): term for state, term in premium.waived_after.items()}
        months["premiums", index, "max_seniority"] = premium.max_seniority
    for key, term in months.items():
        if isinstance(term, str) and fold(term) == fold(study.deferred_column or ""):
            yield (
                (*place, *key),
                f"this is in months, but the column '{term}' is in days, as data.claims.deferred_days. Add a column "
                "of months to the extract, and name it here.",
            )


def _pool(place: Place, contract: Contract) -> Mistakes:
    """Check that what each annuity draws from the pool depends on the months of claim alone."""
    if not contract.annuities:
        yield (*place, "pool"), "only annuities draw on a pool, and the contract has none."
    for index, annuity in enumerate(contract.annuities):
        for key in ("schedule", "end_age", "on_policy_anniversaries"):
            if getattr(annuity, key):
                yield (
                    (*place, "annuities", index, key),
                    "this cannot go with a pool. Write a step by duration as a further annuity, with its own "
                    "deferred and max_duration.",
                )


def _paid_up(study: Study, place: Place, contract: Contract, state: str) -> Mistakes:
    """Check that a paid-up life is active, pays no premium again, and has its benefits reduced only once."""
    active = study.states_active_under(contract)
    yield from must_be_one_of(place, state, active, "a valued state without an annuity")
    paying = {name for premium in contract.premiums for name, months in premium.months_due.items() if months}
    if state in paying:
        yield place, f"premiums are due in '{state}', so its lives are not paid up."
    elif again := study.reached_from({state}) & {state, *paying}:
        yield (
            place,
            f"a paid-up life can go on to '{min(again)}'. Give paid-up lives claim states of their own, from which "
            "they do not return.",
        )
    elif state in active and not any(state in study.graph[origin] for origin in active):
        yield place, f"no active state leads to '{state}'."
