"""Each critical check of the reinsurance closes its gate when a step of the stage goes wrong."""

import pytest

from sojourn.reserving.reinsurance import reinsured_book, risks
from tests.reserving.valuation.small_study import study
from tests.small_studies import run_path
from tests.studies import corrupt

TREATIES = {
    "surplus": {"kind": "surplus", "retention": 60, "lines": 1, "sum_insured": "benefit"},
    "layer": {"kind": "excess_of_loss", "retention": 300},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return study(tmp_path_factory.mktemp("reinsured"), reinsurance={"treaties": TREATIES, "draws": 500})


def closing_checks(path):
    ran = run_path(path, "margin", "reinsurance", closes=True)
    return [name for name, check in ran.checks.items() if check.closes_gate]


@pytest.mark.closes_gate("gross_is_ceded_plus_net")
def test_shares_that_do_not_add_up_to_the_whole_close_the_gate(path, monkeypatch):
    value_shares = reinsured_book.ReinsuredBook._value_shares
    monkeypatch.setattr(reinsured_book.ReinsuredBook, "_value_shares", lambda *both: 0.999 * value_shares(*both))
    assert closing_checks(path) == ["gross_is_ceded_plus_net"]


@pytest.mark.closes_gate("simulation_agrees")
def test_a_simulation_that_loses_benefits_closes_the_gate(path, monkeypatch):
    corrupt(monkeypatch, risks, "draw_open_stays", lambda stays: stays.filter(state="well"))
    assert closing_checks(path) == ["simulation_agrees"]
