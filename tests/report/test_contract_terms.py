from sojourn.report.contract_terms import contract_terms
from sojourn.study.sections.contract import Contract


def test_the_terms_are_listed_as_the_study_gives_them_and_a_long_schedule_is_shortened():
    indexation = {"rate": "rpi", "from": "onset", "steps": True, "amount_at": "start"}
    by_age = {"by": "age", "values": {age: age / 10 for age in range(20, 30)}}
    contract = {
        "annuities": [{"state": "ill", "amount": "benefit", "indexation": indexation}],
        "premiums": [{"state": ["well", "hurt"], "amount": 12.5, "schedule": by_age}],
        "end_age": 62,
        "pool": {"months": 48},
    }
    assert contract_terms(Contract.model_validate(contract)).rows() == [
        (
            "annuities",
            "state: ill, amount: benefit, indexation: {rate: rpi, from: onset, steps: true, amount_at: start}",
        ),
        (
            "premiums",
            "state: [well, hurt], amount: 12.5, "
            "schedule: {by: age, values: {20: 2, 21: 2.1, 22: 2.2, 23: 2.3, 24: 2.4, …, 29: 2.9}}",
        ),
        ("end_age", "62"),
        ("pool", "months: 48"),
    ]
