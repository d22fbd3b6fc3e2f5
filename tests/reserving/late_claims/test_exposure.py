"""Late claims counted from exposure: on paper, with laws for rates, and on a simulated book that reports late."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from flows.pipelines import CLOSING
from sojourn import InputError
from sojourn.reserving.late_claims.exposure import Notification
from sojourn.reserving.late_claims.mix import SHARE
from sojourn.study.load import load_study
from tests.small_studies import failed
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow

NEEDED = ("read", "episodes", "counts", "estimates", "smoothing", "basis", "curve", "valuation", "late_claims")
MONTH, INCIDENCE, DYING = 30.4375, 0.01, 0.05
DAILY = INCIDENCE / MONTH
CELLS = {"clock": "duration", "unit": "month", "breaks": [0, 240]}
LAWS = [
    {"state": state, "to": to, "law": {"name": "constant", "mu": mu, "unit": "month"}}
    for state, to, mu in (("well", "ill", INCIDENCE), ("ill", "dead", DYING))
]
OLD_CLAIM = "0,2024-03-01,,\n"
DAYS_OBSERVED = 1_096


def policies(*groups):
    """Each group is a number of lives, with their benefit, their deferred days and the end of their policy."""
    rows = [group[1:] for group in groups for _ in range(group[0])]
    frame = pl.DataFrame(rows, {"benefit": pl.Int64, "wait": pl.Int64, "stop": pl.String}, orient="row")
    return frame.with_row_index("id").with_columns(start=pl.lit("2022-01-01"))


def write(folder, lives, claims=OLD_CLAIM, deferred="wait", data=None, **keys):
    study = {
        "data": {
            "policies": {"path": "policies.csv", "state": "well"},
            "claims": {"path": "claims.csv", "state": "ill", "deferred_days": deferred},
            "observed": {"to": "2024-12-31"},
        }
        | (data or {}),
        "states": {"well": {"to": "ill", **CELLS}, "ill": {"to": "dead", **CELLS}},
        "basis": {"sources": LAWS},
        "contract": {"annuities": [{"state": "ill", "amount": "benefit", "deferred": 3, "max_duration": 12}]},
        "valuation": {"date": "2024-12-31", "discount": 0},
        "late_claims": {"method": "exposure"},
    } | keys
    study = {key: value for key, value in study.items() if value}
    return write_study(folder, study, policies=lives, claims="id,start,stop,to\n" + claims)


def run(path, *more, gates=(), **options):
    return run_study(
        path, stages=[stage for stage in CLOSING if stage.name in (*NEEDED, *more)], gates=gates, **options
    )


def cost(benefit, days):
    """Return what a claim pays from its 4th to its 12th month, if it has outlasted so many days."""
    return benefit * np.exp(-DYING * (np.arange(4, 13) - days / MONTH)).sum()


def test_each_life_has_its_own_period_and_amount_and_a_known_claim_counts_once(tmp_path):
    """100 policies ended on 1 December. Life 1's claim of 22 December is known, although it is inside its 30 days."""
    lives = policies((301, 100, 30, None), (200, 400, 90, None), (100, 400, 90, "2024-12-01"))
    treaties = {"all": {"kind": "excess_of_loss", "retention": 0}}
    path = write(tmp_path, lives, OLD_CLAIM + "1,2024-12-22,,\n", reinsurance={"treaties": treaties, "draws": 400})
    ran = run(path, "margin", "reinsurance", gates=("valuation", "late_claims"))
    short, long = DAILY * (299 * 30 + 20) - 1, DAILY * (200 * 90 + 100 * 59)
    by_month = [short + DAILY * 200 * 31, DAILY * 300 * 30, DAILY * 300 * 29]
    assert ran.table("late_counts")["claims"].to_list() == pytest.approx(by_month)
    value = short * cost(100, 30) + long * cost(400, 90)
    reserve = ran.table("late_reserves").row(0, named=True)
    assert (reserve["best_estimate"], reserve["arrears"]) == pytest.approx((value, 0))
    assert reserve["sd"] > value / np.sqrt(short + long)
    assert ran.table("reserves").height == 2
    assert not failed(ran)
    # The layer takes everything, and is simulated.
    ceded = ran.table("reinsurance_parts").filter(part="late claims")["ceded"].item()
    assert ceded == pytest.approx(value, abs=4 * reserve["sd"] / np.sqrt(400))


def test_an_extract_taken_later_knows_more_and_a_stated_delay_less(tmp_path):
    """Claims take 90 + 20 days. Those up to 13 November are known by the 2nd of March."""
    data = {"extracted": "2025-03-02", "recording_delays": {"well": 20}}
    ran = run(write(tmp_path, policies((101, 100, 0, None)), deferred=90, data=data))
    assert ran.table("late_counts")["claims"].to_list() == pytest.approx([DAILY * 100 * 31, DAILY * 100 * 18])
    assert ran.table("late_delays").rows() == [(90, 20, None)]


def test_a_valuation_in_the_middle_of_a_month_with_a_waiting_period_on_anniversaries(tmp_path):
    """50 policies of 1 September are covered from 1 December. Life 1's claim of 20 November is known."""
    lives = policies((102, 100, 0, None), (50, 100, 0, None))
    lives = lives.with_columns(start=pl.when(pl.col("id") < 102).then("start").otherwise(pl.lit("2024-09-01")))
    contract = {"annuities": [{"state": "ill", "amount": "benefit", "deferred": 3, "max_duration": 12}]}
    keys = {"contract": contract | {"waiting": {"ill": 3}}, "valuation": {"date": "2024-12-15", "discount": 0}}
    data = {"observed": {"to": "2024-12-15"}, "durations": "anniversaries"}
    ran = run(write(tmp_path, lives, OLD_CLAIM + "1,2024-11-20,,\n", deferred=60, data=data, **keys))
    counts = ran.table("late_counts")
    assert counts["occurred"].to_list() == ["2024-12", "2024-11"]
    # The waiting period ends to within a day, since the calendar's months differ in length.
    assert counts["claims"][0] == pytest.approx(DAILY * (100 * 30 + 4 + 50 * 15) - 1, abs=DAILY * 50)
    assert counts["claims"][1] == pytest.approx(DAILY * 101 * 30)
    assert ran.table("late_reserves")["best_estimate"].item() == pytest.approx(counts["claims"].sum() * cost(100, 60))


def test_without_any_sign_of_a_delay_the_key_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing shows one\. State it, as in data\.recording_delays: \{well: 30\}"):
        run(write(tmp_path, policies((5, 100, 0, None)), deferred=0))


@pytest.mark.closes_gate("late_exposure_rated")
def test_exposure_that_has_no_incidence_closes_the_gate(tmp_path):
    states = {"well": {"to": "ill", **CELLS, "breaks": [0, 35]}, "ill": {"to": "dead", **CELLS}}
    ran = run(write(tmp_path, policies((5, 100, 90, None)), states=states), gates=("late_claims",), closes=True)
    assert ran.closing_checks == {"late_exposure_rated"}


def weekly_claims(last, lives=range(104)):
    return "".join(f"{life},{last - timedelta(7 * week)},,\n" for week, life in enumerate(lives))


def test_a_study_that_leaves_them_out_is_told_their_value(tmp_path):
    """The last year saw 53 claims, each 91 days after its onset."""
    claims, lives = weekly_claims(date(2024, 10, 1)), policies((200, 100, 91, None))
    check = run(write(tmp_path, lives, claims, late_claims=None), gates=("valuation",)).checks["unseen_claims"]
    assert round(53 * 91 / 365.25 * cost(100, 91), -2) == 9_300
    assert "about 13 claims, worth roughly 9,300; add late_claims: {method: exposure}" in check.found
    assert check.outcome == "failed"


def test_more_known_claims_inside_the_period_than_can_outlast_it_still_close_the_gate(tmp_path):
    claims = weekly_claims(date(2024, 10, 1)) + "".join(f"{life},2024-12-10,,\n" for life in range(110, 150))
    ran = run(write(tmp_path, policies((200, 100, 91, None)), claims), gates=("valuation",), closes=True)
    assert ran.closing_checks == {"inside_deferred"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"late_claims": {"method": "exposure", "triangle": "t"}}, "from exposure or from a triangle"),
        ({"late_claims": {"method": "exposure", "acceptance": 0.9}}, "this is for a triangle from a file"),
        ({"late_claims": {"mix_months": 12}}, "give 'method: exposure', a 'triangle' or 'pending'"),
        ({"states": {"well": {"to": "dead", **CELLS}, "ill": {"to": "dead", **CELLS}}}, "no state leads to a claim"),
    ],
)
def test_keys_that_cannot_be_used_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, policies((1, 100, 0, None)), **keys))


def reported_late(folder, mean_delay, gates=("late_claims",)):
    """Run policies that are 3 years old. Only claims have amounts, and `mean_delay` is by their onset and benefit."""
    rng, lives = np.random.default_rng(1), 6_000
    onset, benefit = np.floor(rng.exponential(1 / DAILY, lives)), rng.choice([100, 300], lives)
    reported = onset + rng.geometric(1 / (1 + mean_delay(onset, benefit)), lives) - 1
    first_day = np.datetime64("2022-01-01")
    claims = pl.DataFrame(
        {
            "id": np.arange(lives),
            "start": first_day + onset.astype(int),
            "reported": first_day + reported.astype(int),
            "benefit": benefit,
        }
    ).with_columns(stop=pl.lit(None, pl.String))
    path = write(
        folder,
        policies((lives, 0, 0, None)).drop("benefit"),
        deferred=0,
        basis={"sources": LAWS[1:]},
        smoothing={"method": "none"},
    )
    claims.filter((onset > 0) & (reported < DAYS_OBSERVED)).write_csv(folder / "claims.csv")
    return run(path, gates=gates), onset, reported


def test_the_kinds_of_claim_that_are_reported_slowly_are_the_late_ones(tmp_path):
    """Claims of 300 take 90 days and those of 100 take 10, so nine late claims in ten are of 300."""
    ran, *_ = reported_late(tmp_path, lambda onset, benefit: np.where(benefit == 300, 90, 10), gates=())
    reserve = ran.table("late_reserves").row(0, named=True)
    assert reserve["best_estimate"] / reserve["claims"] == pytest.approx(cost(280, 0), rel=0.03)


def test_a_few_slow_claims_do_not_stand_for_all(tmp_path):
    """One claim in 500 is slow, so its weight has a credibility of (1 / 30)²."""
    recent = pl.DataFrame({"_row": range(500), "state": "ill", "entered": 20_000.0, SHARE: 1.0})
    claims = recent.with_columns(known_at=pl.col("entered") + 60 * (pl.col("_row") == 0), period=0.0)
    study = load_study(write(tmp_path, policies((1, 100, 0, None))))
    notification = Notification(study, claims.with_columns(is_new=True, is_dated=True), extracted=0)
    shares = notification.as_late(recent, date(2024, 12, 31))[SHARE]
    assert shares.to_list() == pytest.approx([1 + 499 / 900, *[1 - 1 / 900] * 499], abs=1e-6)


def test_the_claims_of_a_short_period_are_not_expected_of_a_long_one(tmp_path):
    """The claims of 30 days come as expected, and none of 180 days can be known yet."""
    onsets = [date(2024, 7, 6) + timedelta(days=int(number / (4_000 * DAILY))) for number in range(190)]
    claims = "".join(f"{life},{onset},,\n" for life, onset in enumerate(onsets))
    lives = policies((4_000, 100, 30, None), (1_000, 100, 180, None))
    assert run(write(tmp_path, lives, claims), gates=("late_claims",)).checks["late_as_expected"].outcome == "passed"


def test_a_delay_that_has_only_just_changed_is_named(tmp_path):
    ran, *_ = reported_late(tmp_path, lambda onset, benefit: np.where(onset > DAYS_OBSERVED - 120, 300, 45))
    assert ran.checks["late_as_expected"].outcome == "failed"


def test_a_delay_in_reporting_is_learnt_and_does_not_depress_the_incidence(tmp_path):
    ran, onset, reported = reported_late(tmp_path, lambda onset, benefit: 60)
    days = DAYS_OBSERVED
    is_known = (onset > 0) & (reported < days)
    had_all_been_known = ((onset > 0) & (onset < days)).sum() / np.minimum(onset, days).sum() * MONTH
    assert is_known.sum() / np.where(is_known, onset, days).sum() * MONTH < 0.96 * had_all_been_known
    assert ran.table("basis").filter(state="well")["intensity"].item() == pytest.approx(had_all_been_known, rel=0.025)
    assert ran.table("late_delays")["mean_delay_days"].item() == pytest.approx(60, rel=0.06)
    reserve, unknown = ran.table("late_reserves").row(0, named=True), ((onset < days) & (reported >= days)).sum()
    assert reserve["claims"] == pytest.approx(unknown, abs=2.5 * np.sqrt(unknown))
    assert reserve["best_estimate"] / reserve["claims"] == pytest.approx(cost(200, 0), rel=0.03)
    assert not failed(ran)


def test_a_known_claim_that_is_first_seen_after_the_valuation_is_a_late_one(tmp_path):
    """The extract is so late that no claim is unknown. Life 1 fell ill in November, and is observed from day 90."""
    path = write(tmp_path, policies((5, 100, 0, None)), deferred=0, data={"extracted": "2025-06-30"})
    claims = "id,entered,start,stop,benefit\n0,2024-03-01,2024-05-30,,100\n1,2024-11-15,2025-02-13,,700\n"
    (tmp_path / "claims.csv").write_text(claims)
    ran = run(path)
    assert ran.table("reserves")["id"].to_list() == ["0"]
    assert ran.table("late_reserves").select("claims", "best_estimate").row(0) == pytest.approx((1, cost(700, 90)))
