"""The warnings of a closing, their effect on the reserve, and their lines once pasted."""

from dataclasses import replace

import polars as pl
import pytest
import yaml

from benchmarks.features import write_book
from flows.pipelines import CLOSING
from sojourn.report.headlines import headlines
from sojourn.report.sections import conclusion, unmodelled
from sojourn.simulation.books import FEATURES
from sojourn.simulation.factors import Factors
from sojourn.tables.unmodelled import Omission
from tests.small_studies import claims, failed, run, run_path, study_of
from tests.studies import run_study, write_study

NEEDED = ("read", "episodes", "counts", "estimates", "references", "smoothing", "basis", "curve", "valuation")
ANNUITY = {"contract": {"annuities": [{"state": "sick", "amount": 10, "max_duration": 12}]}}


def claims_reserve(ran):
    return ran.table("reserves")["best_estimate"].sum()


@pytest.fixture(scope="module")
def closing(tmp_path_factory):
    """Claims alone are valued. Larger ones last longer, recoveries are recorded late, and selection is strong."""
    folder = tmp_path_factory.mktemp("unmodelled")
    factors = {("sick", "active"): Factors(benefit_power=-0.8), ("active", "sick"): Factors(selection=(0.3, 0.5))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(FEATURES, "all", replace(FEATURES["recording"], factors=factors))
        patch.setattr("tasks.closing.report.SECTIONS", (("Conclusion", conclusion), ("Tests", unmodelled)))
        study = write_book("all", folder, lives=6_000, seed=1)
        del study["valuation"]["states"]
        stages = [stage for stage in CLOSING if stage.name in (*NEEDED, "unmodelled", "report")]
        return study, run_study(write_study(folder, study), stages=stages, gates=["unmodelled"], report=True)


def test_each_feature_raises_its_own_warning_which_leads_the_conclusion(closing):
    _, ran = closing
    assert failed(ran) == {Omission.DELAY, Omission.AMOUNT, Omission.SENIORITY}
    assert ran.checks[Omission.CALENDAR].outcome == "passed"
    assert "the last month (2024-12-01 to 2024-12-31)" in ran.checks[Omission.DELAY].found
    line = "factors: log(monthly_benefit)"
    assert ran.report.index(line) < ran.report.index("The best estimate at")
    assert ("  Remedy", f"Under states.sick, write:  {line}") in headlines(ran.out)
    [selection] = ran.table("unmodelled_effects").filter(check=Omission.SENIORITY).to_dicts()
    assert (selection["change"], selection["new_claims_share"] > 0.05) == (0, True)


def test_the_pasted_lines_end_the_warnings_and_move_the_reserve_as_foretold(closing):
    study, before = closing
    for under, line in before.table("unmodelled_remedies").select("under", "line").rows():
        section = study
        for key in under.split("."):
            section = section[key]
        section |= yaml.safe_load(line)
    after = run_path(write_study(before.out.parent, study), "unmodelled", out=before.out.parent / "mended")
    assert not failed(after)
    assert {Omission.DELAY, Omission.AMOUNT, Omission.SENIORITY} < after.checks.keys()
    shares = dict(before.table("unmodelled_effects").select("check", "claims_share").rows())
    allowance = after.table("unrecorded_exits")["allowance"].sum() / claims_reserve(after)
    by_amount = claims_reserve(after) / claims_reserve(before) / (1 + shares[Omission.DELAY]) - 1
    # The refit also smooths the baseline again, whose tail rests on few claims in so small a book.
    assert (shares[Omission.DELAY], shares[Omission.AMOUNT]) == pytest.approx((allowance, by_amount), abs=0.05)
    assert shares[Omission.AMOUNT] > 0.1 > -0.06 > shares[Omission.DELAY]


def test_new_claims_that_stop_early_are_named_in_an_extract_of_claims_alone(tmp_path):
    """100 claims begin each month, but for the last two."""
    stays = claims(3_600, seed=1, months=36.0).filter(pl.col("start") < 34)
    study = study_of(**ANNUITY, valuation={"date": 36, "discount": 0.0})
    study["data"]["observed"] = {"to": 36}
    study["states"]["sick"]["breaks"] = [0, 12, 48]
    ran = run(tmp_path, study, stays, "unmodelled")
    assert failed(ran) == {Omission.DELAY}
    assert "New claims in sick: 0 in the last 2 months" in ran.checks[Omission.DELAY].found
    # A new claim is paid 10 a month while it survives a hazard of 0.25.
    assert ran.table("unmodelled_effects")["change"].item() == pytest.approx(200 * 10 * 3.35, rel=0.15)


def test_a_fault_in_the_tests_is_a_warning_and_the_closing_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.closing.unmodelled.find_omissions", lambda experience: 1 / 0)
    ran = run(tmp_path, study_of(**ANNUITY, valuation={"date": 12, "discount": 0.0}), claims(50, seed=1), "unmodelled")
    assert (ran.manifest.status, failed(ran)) == ("done", {"residuals_tested"})
    assert "ZeroDivisionError" in ran.checks["residuals_tested"].found
