"""A contract whose terms cannot take effect, or could be read in two ways, is refused with what to write instead."""

import pytest

from sojourn.core.errors import InputError
from sojourn.study.load import load_study
from tests.studies import write_study

GRAPH = {
    "well": ["ill", "stopped", "dead"],
    "ill": ["well", "dead"],
    "stopped": ["reduced", "dead"],
    "reduced": ["dead"],
}
ILL = {"state": "ill", "amount": 1}
PREMIUM = {"state": "well", "amount": 1}
ONSET = {"rate": 0.02, "from": "onset", "amount_at": "start"}
PAID_UP = {"state": "stopped", "values": {0: 0, 8: 0.5}, "amounts": "full"}
BOTH_CLAIMS = [ILL, ILL | {"state": "reduced"}]


def load(folder, keys, graph=GRAPH, day="2024-12-31", data=None):
    study = {
        "data": data or {"episodes": {"path": "stays.csv"}},
        "states": {
            state: {"to": to, "clock": "duration", "unit": "month", "breaks": [0, 60]} for state, to in graph.items()
        },
        **(keys if "products" in keys else {"contract": {"annuities": [ILL], "premiums": [PREMIUM]} | keys}),
        "valuation": {"date": day, "discount": 0},
    }
    return load_study(write_study(folder, study))


def annuity(**terms):
    return {"annuities": [ILL | terms]}


def premium(**terms):
    return {"premiums": [PREMIUM | terms]}


def expense(**terms):
    return {"expenses": [terms]}


def steps(by, values):
    return {"by": by, "values": values}


def paid_up(**terms):
    return {"annuities": BOTH_CLAIMS, "paid_up": PAID_UP | terms}


@pytest.mark.parametrize(
    "keys",
    [
        annuity(
            deferred="x", max_duration="y", share="z", less="w", indexation=[{"rate": "r"}, ONSET], counted_from="onset"
        ),
        annuity(
            schedule=[steps("year", {2025: 1}), steps("claim_duration", {0: 1, 6: 0})], on_policy_anniversaries=True
        ),
        premium(max_seniority="x", end_age="y", waived_after={"ill": "z"}) | {"boundary": "u", "waiting": {"ill": "v"}},
        paid_up() | {"lump_sums": [ILL | {"to": "dead", "less": 4}]},
        annuity(deferred="E1", indexation="2e-2"),
        paid_up() | {"pool": {"amount": "x", "used": 3}},
        paid_up() | premium(waived_after={"ill": 3, "reduced": 0}),
    ],
)
def test_terms_that_go_together_are_accepted(tmp_path, keys):
    assert {"well", "ill"} <= set(load(tmp_path, keys).valued_states)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"annuities": []}, "there is nothing to value"),
        (annuity(deferred=12, max_duration=12), "must be above 'deferred'"),
        (annuity(paid="daily", on_policy_anniversaries=True), "paid daily has no anniversaries"),
        (annuity(deferred=-1), "deferred"),
        (annuity(deferred="1,5"), "deferred"),
        (annuity(indexation="2%"), "indexation"),
        (annuity(indexation="2e2"), "indexation"),
        (annuity(share=0), "share"),
        (annuity(less=-5), "less"),
        (annuity(end_age=780), "end_age"),
        (annuity(indexation=2), "indexation"),
        (annuity(indexation={"rate": 2}), "rate"),
        (annuity(indexation={"rate": 0.02, "from": "onset"}), "add 'amount_at: start'"),
        (annuity(indexation={"rate": 0.02, "max_multiple": 0.5}), "max_multiple"),
        (annuity(indexation={"rate": 0.02, "step": True}), "step"),
        (annuity(schedule=steps("duration", {3: 1})), "say what applies before 3"),
        (annuity(schedule=steps("year", {1: 1})), "takes calendar years"),
        (annuity(schedule=steps("year", {2025.5: 1})), "takes calendar years"),
        (annuity(schedule=steps("age", {780: 1})), "takes years of age"),
        (annuity(schedule=steps("age", {60: -1})), "values"),
        (annuity(schedule=steps("age", {})), "values"),
        (annuity(schedule=steps("age", {0: 1, 56.3: 2})), "at whole months of age"),
        ({"lump_sums": [{"state": "well", "to": "ill", "amount": 1, "during_waiting": True}]}, "needs a period under"),
        (annuity(schedule=steps("duration", {0: 1, float("nan"): 2})), "values"),
        (premium(waived_after={"well": 3}), "a state is given twice"),
        (premium(indexation=ONSET), "no annuity is paid in 'well'"),
        (premium(schedule=steps("claim_duration", {0: 1})), "no annuity is paid in 'well'"),
        ({"lump_sums": [{"state": "well", "to": "ill", "amount": 1, "indexation": ONSET}]}, "no claim's onset"),
        ({"lump_sums": [{"state": "ill", "to": "stopped", "amount": 1}]}, "an exit of 'ill'"),
        (expense(share=0.1, of="premiums", schedule=steps("claim_duration", {0: 1})), "no claim's onset"),
        (
            expense(share=0.1, of="benefits", schedule=steps("claim_duration", {0: 1}))
            | {"lump_sums": [{"state": "well", "to": "dead", "amount": 1}]},
            "no claim's onset",
        ),
        (expense(share=8, of="premiums"), "write 8% as 0.08"),
        (expense(share=0.1, of="premiums") | {"premiums": []}, "the contract has no premiums"),
        (expense(state="ill", amount=1), "give state, amount and every"),
        ({"waiting": {"reduced": 3}}, "an exit of an active state"),
        ({"premiums": [], "waiting": {"ill": "x"}}, "only claims are valued"),
        ({"premiums": [], "boundary": "x"}, "only claims are valued"),
        ({"pool": {}}, "either 'months' or 'amount'"),
        ({"pool": {"months": 12, "amount": 100}}, "either 'months' or 'amount'"),
        (
            {"pool": {"months": 12}, "annuities": [], "lump_sums": [ILL | {"to": "dead"}]},
            "only annuities draw on a pool",
        ),
        ({"pool": {"months": 12}} | annuity(schedule=steps("duration", {0: 1})), "cannot go with a pool"),
        ({"pool": {"months": 12}} | annuity(end_age=60), "cannot go with a pool"),
        ({"pool": {"months": 12}} | annuity(on_policy_anniversaries=True), "cannot go with a pool"),
        (paid_up(amounts="reduced") | {"annuities": [BOTH_CLAIMS[0], BOTH_CLAIMS[1] | {"less": "x"}]}, "Give the full"),
        (paid_up(amounts="reduced") | {"lump_sums": [ILL | {"to": "dead", "less": 4}]}, "Give the full amounts"),
        (paid_up(values={8: 0.5}), "starts at seniority 0"),
        (paid_up(values={0: 0, 8: 50}), "shares as fractions"),
        (paid_up(state="reduced"), "a valued state without an annuity"),
        (paid_up(state="well"), "its lives are not paid up"),
        (paid_up() | premium(waived_after={"reduced": 3}), "a paid-up life can go on to 'reduced'"),
    ],
)
def test_a_mistake_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, keys)


@pytest.mark.parametrize(
    ("exits", "message"),
    [
        ({"stopped": ["ill", "reduced"]}, "a paid-up life can go on to"),
        ({"reduced": ["stopped"]}, "a paid-up life can go on to 'stopped'"),
        ({"well": ["ill"], "ill": ["stopped"]}, "no active state leads to 'stopped'"),
    ],
)
def test_a_life_becomes_paid_up_once_and_from_an_active_state(tmp_path, exits, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, paid_up(), GRAPH | exits)


@pytest.mark.parametrize(
    "keys",
    [
        annuity(deferred="days"),
        annuity(max_duration="days"),
        premium(waived_after={"ill": "days"}),
        premium(max_seniority="days"),
        {"waiting": {"ill": "days"}},
        {"boundary": "days"},
        {"pool": {"months": "days"}},
    ],
)
def test_the_column_of_deferred_days_is_no_number_of_months(tmp_path, keys):
    claims = {"path": "claims.csv", "state": "ill", "deferred_days": "days"}
    data = {"policies": {"path": "policies.csv", "state": "well"}, "claims": claims}
    with pytest.raises(InputError, match="this is in months, but the column 'days' is in days"):
        load(tmp_path, keys, data=data)


def test_a_schedule_by_year_needs_dates(tmp_path):
    with pytest.raises(InputError, match="needs a study whose times are dates"):
        load(tmp_path, annuity(schedule=steps("year", {2025: 1})), day=100)


def test_a_product_of_claims_alone_may_share_the_limits_of_one_with_premiums(tmp_path):
    shared = {"annuities": [ILL], "boundary": 12, "waiting": {"ill": 3}}
    products = {"column": "plan", "contracts": {"A": shared | {"premiums": [PREMIUM]}, "B": shared}}
    assert load(tmp_path, {"products": products}).product_states["B"] == ("ill",)
