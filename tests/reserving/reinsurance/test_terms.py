"""The treaties under each kind of contract term, and on rows that stand for several lives."""

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.reserving.reinsurance.gate_figures import simulation_figures
from sojourn.reserving.reinsurance.parts import BENEFIT, PRESENT_VALUE
from sojourn.reserving.reinsurance.reinsured_book import ReinsuredBook
from sojourn.reserving.reinsurance.risks import group_risks
from sojourn.reserving.reinsurance.simulation import simulate
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.study.sections.reinsurance import Treaty
from tests.reserving.contract.term_cases import CASES, FROM_ONSET, Case, both
from tests.reserving.late_claims.books import ONE_STATE, book, table
from tests.reserving.valuation.small_study import ANNUITY, SAVING, study
from tests.studies import run_study

CURVE = DiscountCurve.flat(0.06)
TREATIES = {
    "surplus": {"kind": "surplus", "retention": 60, "lines": 1, "sum_insured": "benefit"},
    "layer": {"kind": "excess_of_loss", "retention": 300},
}
LATE = {"state": "ill", "amount": "benefit", "max_duration": 24}
ON_ONSET = {"state": "active", "to": "ill", "amount": "benefit"}
HISTORY = {"id": pl.Int64, "state": pl.String, "to": pl.String, "entered": pl.Float64, "stop": pl.Float64}


def programme(case, lives, history=()):
    lives, products = lives.with_columns(id=pl.int_range(pl.len())), {"all": case.terms}
    request = ValuationRequest(case.basis, CURVE, cash_flows=True)
    flows = value_in_parts(Portfolio(lives, products, case.clocks), request).cash_flows
    treaties = {name: Treaty(**keys) for name, keys in TREATIES.items()}
    reinsured = ReinsuredBook(treaties, lives, None, [flows], products, case.clocks, case.basis, CURVE)
    return reinsured, reinsured.programme(pl.DataFrame(history, HISTORY, orient="row"), lambda kind, claims: claims)


@pytest.mark.parametrize("name", CASES)
def test_the_simulation_leaves_no_gap_for_its_gate(name):
    reinsured, drawn_from = programme(CASES[name], CASES[name].lives.with_columns(weight=np.array([30.0, 20])))
    simulated = simulate(drawn_from, 100, seed=1)
    assert simulation_figures(reinsured.cede(simulated), simulated)["simulation_gap"] == 0


@pytest.mark.parametrize(
    ("contract", "columns"),
    [
        ({"annuities": [LATE], "pool": {"months": 10}}, {"_pool_used": [2.0, 8.0]}),
        ({"annuities": [LATE | {"indexation": FROM_ONSET | {"amount_at": "start"}, "less": 150}]}, {}),
        ({"annuities": [LATE | {"indexation": "rate", "deferred": "wait"}]}, {"rate": [0.1, 0.4], "wait": [0.0, 9]}),
        ({"annuities": [LATE | {"schedule": {"by": "year", "values": {2024: 1, 2025: 3}}}]}, {}),
        ({"lump_sums": [ON_ONSET], "waiting": {"ill": 12}, "boundary": "renewal"}, {"renewal": [np.nan] * 2}),
    ],
)
def test_late_claims_are_drawn_on_the_terms_on_which_they_are_valued(contract, columns):
    tables = ONE_STATE | {"active": table({"ill": 0.02})}
    late, paths = book({"late": [0] * 13 + [1]}, tables, contract, (100.0, 300.0), **columns), 20_000
    [risks] = group_risks(late.mix, late.products, late.basis, {})
    paid = risks.from_onset(np.arange(paths) % 2, np.full(paths, 13.5), np.random.default_rng(1))
    by_path = np.bincount(paid.life, paid.amount * CURVE(paid.time), paths)
    valued = late.value(CURVE).cash_flows["present_value"].sum()
    assert valued == pytest.approx(by_path.mean(), abs=3 * by_path.std() / paths**0.5)
    assert valued > 100


def test_a_row_with_a_count_is_ceded_as_that_many_lives():
    case, cessions = CASES["pool"], []
    for lives in (case.lives.with_columns(weight=np.array([3.0, 2])), case.lives[[0, 0, 0, 1, 1]]):
        reinsured, drawn_from = programme(
            case, lives.with_columns(benefit=pl.when(state="ill").then(100.0).otherwise(80))
        )
        cessions.append(reinsured.cede(simulate(drawn_from, 50, seed=1)))
    counted, listed = (np.array([*cession.ceded.values(), cession.net]) for cession in cessions)
    assert counted == pytest.approx(listed, abs=1e-6)
    assert counted[:, BENEFIT, PRESENT_VALUE].sum(axis=(1, 2)).all()


def test_a_layer_refuses_a_fraction_of_a_life():
    with pytest.raises(InputError, match=r"whole numbers\. It does not for 1 of the open stays, such as that of '1'"):
        programme(Case({}), Case({}).lives.with_columns(weight=np.array([3.0, 2.5])))


def test_what_an_open_claim_has_been_paid_follows_its_terms_from_the_onset():
    """After two deferred months, it had one instalment of 100 and then two of 200. An earlier claim does not count."""
    case = Case(both(counted_from="onset", deferred=2))
    lives = case.lives[[1]].with_columns(state=pl.lit("bad"), duration=2.0, _claim_duration=5.0)
    history = [("ill", "well", -20, -9), ("well", "ill", -9, -5), ("ill", "bad", -5, -2), ("bad", None, -2, 0)]
    _, drawn_from = programme(case, lives, [(0, *stay) for stay in history])
    assert drawn_from.known[0].already_paid.tolist() == [500]


def test_a_study_with_counts_and_terms_in_columns_passes_the_gate(tmp_path):
    index = {"rate": 0.2, "from": "onset", "steps": True, "amount_at": "start"}
    annuity = ANNUITY | {"max_duration": "months", "less": 10, "indexation": index}
    law = {"name": "constant", "mu": 0.1, "unit": "month"}
    path = study(
        tmp_path,
        products=None,
        smoothing=None,
        basis={"sources": [{"state": state, "to": to, "law": law} for state, to in (("well", "ill"), ("ill", "dead"))]},
        contract=SAVING | {"annuities": [annuity], "pool": {"months": 15}},
        valuation={"date": 100, "discount": 0.02, "count": "lives"},
        reinsurance={"treaties": TREATIES, "draws": 300},
    )
    extract = pl.read_csv(tmp_path / "stays.csv")
    lives = pl.when(pl.col("stop").is_null()).then(10).otherwise(1)
    extract.with_columns(months=pl.col("benefit") // 5 + 4, lives=lives).write_csv(tmp_path / "stays.csv")
    ran = run_study(path, until="reinsurance", gates=["reinsurance"])
    assert ran.checks["simulation_agrees"].outcome == ran.checks["gross_is_ceded_plus_net"].outcome == "passed"
    assert ran.table("reinsurance")["gross"][0] == pytest.approx(ran.table("reserves")["best_estimate"].sum())
