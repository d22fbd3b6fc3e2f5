"""The stage late_claims and its gate, on 40 claims that pay 100 a month for a year."""

import re
from dataclasses import replace
from datetime import date, timedelta
from math import exp

import numpy as np
import polars as pl
import pytest

from flows.pipelines import CLOSING
from sojourn import InputError
from sojourn.reserving.late_claims.book import LateBook
from sojourn.study.load import load_study
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow

NEEDED = ("read", "episodes", "counts", "estimates", "smoothing", "basis", "curve", "valuation", "margin", "triangles")
STAGES = [stage for stage in CLOSING if stage.name in (*NEEDED, "late_claims", "statement")]
FROM_DATES = {"layout": "dates", "holds": "counts", "step": "month", "draws": 0}
FROM_FILE = {"path": "counts.csv", "layout": "wide", "holds": "counts", "cumulative": True, "step": "month", "draws": 0}


def claims():
    """Return four claims for each month up to October 2024, of which one dies and one is reported a month late."""
    rows = []
    for month in range(1, 11):
        start = date(2024, month, 10)
        for delay, died in ((2, True), (2, False), (2, False), (30, False)):
            stop = start + timedelta(45) if died else None
            rows.append((start, stop, "dead" if died else None, start + timedelta(delay)))
    return pl.DataFrame(rows, {"start": pl.Date, "stop": pl.Date, "to": pl.String, "reported": pl.Date}, orient="row")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Write the study with some keys replaced. It is always in the same folder, so that runs reuse the early stages."""
    folder = tmp_path_factory.mktemp("late")

    def write(extract=None, **keys):
        usual_keys = {
            "data": {"episodes": {"path": "claims.csv", "state": "ill"}, "observed": {"to": "2024-12-31"}},
            "states": {"ill": {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 24]}},
            "smoothing": {"method": "none"},
            "contract": {"annuities": [{"state": "ill", "amount": 100, "max_duration": 12}]},
            "valuation": {"date": "2024-12-31", "discount": 0.02},
            "triangles": {"reports": FROM_DATES},
            "late_claims": {"triangle": "reports"},
        }
        counts = "origin,1,2\n2024-11,10,20\n2024-12,125,\n"
        return write_study(folder, usual_keys | keys, claims=claims() if extract is None else extract, counts=counts)

    return write


def closing_checks(path):
    return run_study(path, stages=STAGES, closes=True).closing_checks


def test_pending_claims_given_as_a_number(study):
    """The triangle doubles December's 125 claims. The 114 pending ones are 6 months old, and 85% will be accepted."""
    late_claims = {"triangle": "reports", "pending": {"count": 114, "months": 6, "acceptance": 0.85}}
    path = study(triangles={"reports": FROM_FILE}, late_claims=late_claims, statement={"cedant": {"reserve": 1}})
    ran = run_study(path, stages=STAGES)
    counts = ran.table("late_counts").filter(pl.col("claims") > 0)
    assert counts.rows() == [("late", "2024-12", 0, 125), ("pending", "2024-06", 6, pytest.approx(96.9))]
    reserves = ran.table("late_reserves")
    assert reserves["sd"][0] > 125**0.5 * reserves["best_estimate"][0] / 125
    assert reserves["arrears"][0] == 0 < reserves["arrears"][1]
    gross = ran.table("reserves")["best_estimate"].sum() + reserves["best_estimate"].sum()
    assert ran.table("statement").filter(line="reserve")["study"].item() == pytest.approx(gross)
    assert ran.checks["cedant_comparable"].outcome == "failed"
    # The extract has no dates of birth, and the state has no bands of age.
    mix = ran.table("late_mix").select("entry_age", "mean_age", "share")
    assert mix.rows() == [(None, None, pytest.approx(1, rel=1e-12))]


def test_late_claims_last_at_least_until_the_duration_at_which_known_claims_are_first_seen(study):
    """Claims enter the extract after 61 or 70 days, so none of December's 125 late ones can end before 61."""
    unseen_days = pl.when(pl.col("to") == "dead").then(70).otherwise(61)
    extract = claims().with_columns(entered=pl.col("start") - pl.duration(days=unseen_days))
    path = study(extract, triangles={"reports": FROM_FILE}, valuation={"date": "2024-12-31", "discount": 0})
    ran = run_study(path, stages=STAGES, gates=())
    dying = ran.table("basis")["intensity"].item()
    instalments = sum(exp(-dying * max(month - 61 / 30.4375, 0)) for month in range(1, 13))
    assert ran.table("late_reserves")["best_estimate"].item() == pytest.approx(125 * 100 * instalments, rel=1e-3)


def overstate_cash_flows(monkeypatch):
    def overstated(*arguments, value=LateBook.value):
        values = value(*arguments)
        return replace(values, cash_flows=values.cash_flows.with_columns(pl.col("present_value") * 1.001))

    monkeypatch.setattr(LateBook, "value", overstated)


@pytest.mark.closes_gate("late_cash_flows")
def test_cash_flows_that_do_not_add_up_to_the_reserve_close_the_gate(study, monkeypatch):
    overstate_cash_flows(monkeypatch)
    assert closing_checks(study(triangles={"reports": FROM_FILE})) == {"late_cash_flows"}


@pytest.mark.closes_gate("late_counted_once")
def test_claims_reported_after_the_triangle_would_count_twice(study):
    """One claim of June is reported in July. With the triangle taken to the day of the extract, it is only known."""
    in_june = {"date": "2024-06-30", "discount": 0.02}
    assert closing_checks(study(valuation=in_june)) == {"late_counted_once"}
    ran = run_study(study(valuation=in_june, triangles={"reports": FROM_DATES | {"date": "2024-12-31"}}), stages=STAGES)
    assert ran.table("late_counts").rows() == [("late", "2024-06", 0, 0)]
    assert ran.table("late_reserves")["best_estimate"].to_list() == [0]


@pytest.mark.closes_gate("late_inside_basis")
def test_late_claims_that_outlast_the_rates_close_the_gate(study):
    """The rates stop at 2 months. No known claim is open, so the valuation's own gate has nothing to refuse."""
    states = {"ill": {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 2]}}
    path = study(extract=claims().filter(to="dead"), states=states, triangles={"reports": FROM_FILE})
    assert closing_checks(path) == {"late_inside_basis"}


@pytest.mark.parametrize("is_overstated", [False, True])
def test_the_cash_flows_are_checked_even_when_claims_are_outside_the_basis(study, monkeypatch, is_overstated):
    """The rates stop at 2 months, so the pending claims of 6 months are beyond them. A study may allow for that."""
    if is_overstated:
        overstate_cash_flows(monkeypatch)
    path = study(
        extract=claims().filter(to="dead"),
        states={"ill": {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 2]}},
        triangles={"reports": FROM_FILE},
        late_claims={"triangle": "reports", "pending": {"count": 114, "months": 6, "acceptance": 0.85}},
    )
    assert ("late_cash_flows" in closing_checks(path)) == is_overstated


@pytest.mark.closes_gate("report_dates")
def test_a_claim_without_a_report_date_closes_the_gate(tmp_path):
    extract = "start,stop,to,reported\n2024-11-03,,,2024-11-09\n2024-11-05,,,\n2024-12-03,,,2024-12-01\n"
    keys = {
        "data": {"episodes": {"path": "c.csv", "state": "ill"}, "observed": {"to": "2024-12-31"}},
        "states": {"ill": {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 12]}},
        "contract": {"annuities": [{"state": "ill", "amount": 1}]},
        "triangles": {"t": {"layout": "dates", "holds": "counts", "step": "month"}},
        "valuation": {"date": "2024-12-31", "discount": 0},
    }
    stages = [stage for stage in STAGES if stage.name in ("read", "episodes", "triangles")]
    ran = run_study(write_study(tmp_path, keys, c=extract), stages=stages, closes=True)
    assert "row 2; row 3" in ran.checks["report_dates"].found


LAYER = {"kind": "excess_of_loss", "retention": 10}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"late_claims": {"pending": {"statuses": "open", "acceptance": 1}}}, "or it is valued twice"),
        ({"late_claims": {"triangle": "report"}}, "Did you mean 'reports'"),
        ({"late_claims": {"triangle": "reports", "acceptance": 0.9}}, "for a triangle from a file"),
        ({"valuation": {"date": "2024-12-15", "discount": 0}}, "last day of one"),
        ({"reinsurance": {"treaties": {"a": LAYER, "b": LAYER | {"retention": 20}}}}, "overlaps"),
        ({"reinsurance": {"treaties": {"a": LAYER | {"kind": "stop_loss"}, "b": LAYER}}}, "List it last"),
        ({"reinsurance": {"treaties": {"a": LAYER | {"commission": 0.1}}}}, "'commission' has no effect"),
        ({"reinsurance": {"treaties": {"a": {"kind": "quota_share"}}}}, "needs 'share'"),
        ({"statement": {"cedant": {"reserve": 1, "in_payment": 1}}}, "either 'reserve'"),
    ],
)
def test_a_mistake_in_the_late_claims_the_treaties_or_the_statement_is_refused(study, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_study(study(**keys))


TEN_PENDING = {"triangles": {}, "late_claims": {"pending": {"count": 10, "months": 3, "acceptance": 1}}}
AT_NO_INTEREST = {"valuation": {"date": "2024-12-31", "discount": 0}}


def value_of_one_claim(study, extract, **keys):
    """Return the value of a pending claim, and the chance that it reaches each of its monthly instalments."""
    ran = run_study(study(extract, **TEN_PENDING, **AT_NO_INTEREST, **keys), stages=STAGES, gates=())
    survival = np.exp(-ran.table("basis").filter(state="ill")["intensity"].sum() * np.arange(1, 13))
    return ran.table("late_reserves")["best_estimate"].item() / 10, survival


def annuity_with(**keys):
    return {"annuities": [{"state": "ill", "amount": 100, "max_duration": 12} | keys]}


def test_an_end_date_goes_with_its_claim_as_an_age(study):
    """Each known claim's contract ends a little over six months after its onset, so most have ended by now."""
    extract = claims().with_columns(
        birth=pl.col("start").dt.offset_by("-50y") + pl.duration(days=5), ends=pl.col("start") + pl.duration(days=188)
    )
    value, survival = value_of_one_claim(study, extract, contract=annuity_with() | {"end_age": "ends"})
    assert value == pytest.approx(100 * survival[:6].sum())


def test_amounts_in_force_lose_the_growth_since_their_own_onset(study):
    grown = 100 * 1.2 ** ((date(2025, 1, 1) - pl.col("start")).dt.total_days() / 365.25)
    index = {"rate": 0.2, "from": "onset", "amount_at": "valuation"}
    contract = annuity_with(amount="benefit", indexation=index)
    value, survival = value_of_one_claim(study, claims().with_columns(benefit=grown), contract=contract)
    assert value == pytest.approx(100 * survival @ 1.2 ** (np.arange(1, 13) / 12))


def test_what_a_known_claim_has_drawn_is_not_taken_from_a_late_ones_pool(study):
    """Each life had drawn 5 of its 12 months before its claim."""
    paid = (pl.col("stop").fill_null(date(2025, 1, 1)) - pl.col("start")).dt.total_days() // 30.4375
    contract = annuity_with() | {"pool": {"months": 12, "used": "drawn"}}
    extract = claims().with_columns(drawn=5 + paid).filter(pl.col("drawn") <= 12)
    value, survival = value_of_one_claim(study, extract, contract=contract)
    assert value == pytest.approx(100 * survival[:7].sum())


def test_a_blank_term_of_a_recent_claim_is_refused_with_its_row(study):
    extract = claims().with_columns(wait=pl.when(pl.int_range(pl.len()) != 4).then(1))
    with pytest.raises(InputError, match="data row 5, but its value in column 'wait' is blank"):
        value_of_one_claim(study, extract, contract=annuity_with(deferred="wait"))


def test_a_claim_begins_where_its_own_product_pays(tmp_path):
    """Both lives fall ill and then become invalid. For the second, whose product pays only then, that is the onset."""
    rows = "id,plan,state,to,start,stop,reported\n" + "".join(
        f"{plan},{plan},ill,invalid,2024-03-01,2024-06-01,2024-03-02\n{plan},{plan},invalid,,2024-06-01,,2024-06-02\n"
        for plan in "AB"
    )
    cells = {"clock": "duration", "unit": "month", "breaks": [0, 24]}
    ill, invalid = ({"state": state, "amount": 1, "max_duration": 12} for state in ("ill", "invalid"))
    keys = (
        TEN_PENDING
        | AT_NO_INTEREST
        | {
            "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
            "states": {"ill": {"to": "invalid", **cells}, "invalid": {"to": "dead", **cells}},
            "smoothing": {"method": "none"},
            "products": {
                "column": "plan",
                "contracts": {"A": {"annuities": [ill, invalid]}, "B": {"annuities": [invalid]}},
            },
            "triangles": {"reports": FROM_DATES | {"from": "2024-03-01"}},
        }
    )
    rows += "C,A,invalid,dead,2020-01-01,2020-06-01,2020-01-02\n"
    ran = run_study(write_study(tmp_path, keys, stays=rows), stages=STAGES, gates=())
    assert ran.table("late_mix").select("product", "state", "share").rows() == [
        ("A", "ill", 0.5),
        ("B", "invalid", 0.5),
    ]
    assert ran.table("triangles").filter(pl.col("incremental") > 0)["origin"].to_list() == ["2024-03", "2024-06"]


def test_a_late_claim_has_the_pool_and_the_paid_up_share_that_the_known_one_began_with(tmp_path):
    """The life drew 4 of its 12 months in an earlier claim, and stopped paying after six years, which keeps half."""
    path = ["well", "ill", "well", "free", "ill when free", ""]
    days = ["2015-01-01", "2016-01-01", "2016-05-15", "2021-03-01", "2024-06-01", ""]
    rows = "id,state,to,start,stop\n" + "".join(
        f"1,{','.join(stay)}\n" for stay in zip(path, path[1:], days, days[1:], strict=False)
    )
    exits, law = (
        {"well": ["ill", "free"], "free": ["ill when free"], "ill": ["well"], "ill when free": ["dead"]},
        {"name": "constant", "mu": 0.05, "unit": "month"},
    )
    keys = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {
            state: {"to": to, "clock": "duration", "unit": "month", "breaks": [0, 400]} for state, to in exits.items()
        },
        "basis": {"sources": [{"state": state, "to": to, "law": law} for state in exits for to in exits[state]]},
        "contract": {
            "annuities": [{"state": state, "amount": 100} for state in ("ill", "ill when free")],
            "premiums": [{"state": "well", "amount": 1}],
            "boundary": 12,
            "lump_sums": [{"state": "free", "to": "ill when free", "amount": 1000}],
            "pool": {"months": 12},
            "paid_up": {"state": "free", "values": {0: 0.1, 5: 0.5, 8: 0.9}, "amounts": "full"},
        },
    }
    ran = run_study(write_study(tmp_path, keys | TEN_PENDING | AT_NO_INTEREST, stays=rows), stages=STAGES, gates=())
    one_claim = 500 + 50 * np.exp(-0.05 * np.arange(1, 9)).sum()
    assert ran.table("late_reserves")["best_estimate"].item() == pytest.approx(10 * one_claim)
