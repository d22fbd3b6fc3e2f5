"""Bornhuetter-Ferguson and Cape Cod, and the check that keeps the chain ladder from feeding a reserve alone."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from flows.pipelines import CLOSING
from sojourn import InputError
from sojourn.core.errors import FitError
from sojourn.reserving.triangles.chain_ladder import chain_ladder
from sojourn.reserving.triangles.expected_ratio import ExpectedRatio
from sojourn.reserving.triangles.exposure import Exposure
from sojourn.reserving.triangles.maturity import unseen_share
from sojourn.reserving.triangles.triangle import Triangle
from sojourn.study.sections.chain_ladder import Choices
from tests.reserving.triangles.cases import past, triangle
from tests.studies import run_study, write_study

STAGES = [stage for stage in CLOSING if stage.name in ("read", "episodes", "triangles")]


def exposure_of(by_origin):
    return Exposure(np.array(by_origin, float), np.array(by_origin) > 0)


def model(rows, exposure, *prior, **choices):
    return ExpectedRatio(
        chain_ladder(triangle(rows), Choices(**choices), as_pattern=True), exposure_of(exposure), *prior
    )


def test_on_paper():
    """The factors are 2 and 1.25, so the origins are 100%, 80% and 40% developed, and Cape Cod's ratio is 60 / 300."""
    rows, exposure = [[10, 16, 20], [10, 24], [16]], [100, 125, 250]
    assert model(rows, exposure).reserves == pytest.approx([0, 5, 30])
    prior = model(rows, exposure, 0.4, 0.1)
    assert prior.reserves == pytest.approx([0, 10, 60])
    # The cells expect 8, 8, 4; 10, 10; and 20. Six cells less three columns leave three degrees of freedom.
    scale = (4 / 8 + 4 / 8 + 0 + 0 + 16 / 10 + 16 / 20) / 3
    assert prior.errors.process**2 == pytest.approx(scale * 70)
    # Both young origins have 40 expected by now. Only the last has the first link still to come.
    of_factors = 40**2 * scale * 1 / (2 * 20) + 80**2 * scale * 0.25 / (1.25 * 16)
    assert prior.errors.estimation**2 == pytest.approx(of_factors + 7**2)


def test_against_chainladder():
    """chainladder 0.10.1: Development(), TailConstant(1.02), then BornhuetterFerguson(apriori=0.6) or CapeCod()."""
    rows = [[50, 90, 110, 115, 116], [62, 100, 131, 134], [55, 112, 130], [71, 120], [64]]
    exposure = [200, 230, 240, 260, 300]
    assert model(rows, exposure, 0.6, tail=1.02).reserves == pytest.approx(
        [2.352941176470594, 3.8722109533468654, 8.537256531195823, 36.542064047950305, 102.26306391745945]
    )
    assert model(rows, exposure, tail=1.02).reserves == pytest.approx(
        [2.270679516789855, 3.7368337909929323, 8.238783752360831, 35.26450944233392, 98.68782393865695]
    )


@pytest.mark.parametrize("prior", [(), (1.0,)])
def test_the_errors_are_those_of_simulated_triangles_in_which_no_claim_is_known_at_first(prior):
    rng, exposure = np.random.default_rng(1), np.linspace(300, 500, 7)
    means, misses, variances, gaps = np.outer(exposure, [0, 0.3, 0.3, 0.2, 0.1, 0.1]), [], [], []
    for _ in range(600):
        square = 3.0 * rng.poisson(means / 3).cumsum(axis=1)
        rows = [row[: len(square) - origin].tolist() for origin, row in enumerate(square)]
        fitted = model(rows, exposure, *prior)
        misses.append(square[:, -1].sum() - fitted.fit.triangle.latest.sum() - fitted.reserves.sum())
        variances.append(fitted.errors.total**2)
        gaps.append(fitted.gap_to_recent()[1])
    assert abs(np.mean(misses)) < 3 * np.std(misses) / np.sqrt(600)
    # The standard deviation of 600 draws is within about 3%.
    assert np.sqrt(np.mean(variances)) == pytest.approx(np.std(misses), rel=0.09)
    assert np.mean(np.array(gaps) > 0.05) < 0.02
    with pytest.raises(FitError, match="Bornhuetter-Ferguson and Cape Cod do not need it"):
        chain_ladder(triangle(rows), Choices())


def test_against_chainladder_when_the_last_origin_is_not_over():
    """The same calls with a tail of 1.05, on yearly origins by half-year at the end of June."""
    values = triangle([[100, 500, 800, 950, 1_000], [110, 490, 810], [95]]).values
    halves = Triangle(("2022", "2023", "2024"), (1, 2, 3, 4, 5), values, diagonal=4, steps_per_origin=2)
    fit, exposure = chain_ladder(halves, Choices(tail=1.05), as_pattern=True), exposure_of([2_000, 2_100, 2_200])
    assert ExpectedRatio(fit, exposure, 0.6).reserves == pytest.approx([57.142857, 300.0, 1188.819876])
    assert ExpectedRatio(fit, exposure).reserves == pytest.approx([48.726646, 255.814891, 1013.72609])


def test_a_slow_oldest_origin_does_not_make_the_others_undeveloped():
    with pytest.raises(FitError, match=r"from development 2: its links go from 0 to 5\. .* in 'factors'\.$"):
        model([[0, 0, 5], [60, 100], [70]], [10, 200, 200])
    assert model([[0, 50, 100], [0, 50], [1]], [1, 1, 1]).fit.developed == pytest.approx([1, 0.5, 0])


def test_a_ratio_that_drifts_or_a_wrong_prior_shows_a_gap():
    pattern = np.array([0.5, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    rising = model(past(np.outer(np.linspace(1_000, 1_900, 10), pattern)), [1_000] * 10)
    ratio, gap = rising.gap_to_recent()
    assert ratio == pytest.approx(1.9)
    assert gap > 0.05
    steady = past(np.outer([1_000] * 10, pattern))
    assert model(steady, [1_000] * 10, 0.5).gap_to_recent() == pytest.approx((1, 1))
    # Premiums given as running totals make a drift so steep that it could pass for noise.
    assert model([row[:5] for row in steady[5:]], [1_000, 2_000, 3_000, 4_000, 5_000]).gap_to_recent()[1] > 0.05


def test_a_step_in_the_last_two_origins_shows_a_gap():
    """Premium rates rose by a quarter, so the origins still to develop have a ratio of 0.8."""
    stepped = model(past(np.outer([1_000] * 10, [0.4, 0.7, *[1] * 8])), [1_000] * 8 + [1_250] * 2)
    assert stepped.gap_to_recent() == pytest.approx((0.8, 1 - 0.8 / stepped.ratio))


STEADY = [[1, 40, 100], [1, 40, 100], [1, 40]]


@pytest.mark.parametrize(
    ("rows", "exposure", "share"),
    [
        ([*STEADY, [0]], None, 99 / 159),
        ([*STEADY, [1]], None, 99 / 159),
        ([[10, 40, 100], [10, 40, 100], [10, 40], [10]], None, 0),
        ([*STEADY, [0]], [1, 1, 1, 0], 0),
        ([[50, 100], [50, 100], [0, 0], [0]], None, 0),
        ([[50, 100], [50, 100], [0, 0], [0]], [1, 1, 1, 1], 1),
    ],
    ids=["empty", "too young", "enough claims", "no exposure", "stopped long ago", "still exposed"],
)
def test_the_share_for_which_the_chain_ladder_cannot_speak(rows, exposure, share):
    fit = chain_ladder(triangle(rows), Choices())
    assert unseen_share(fit, exposure and exposure_of(exposure), 12, date(2024, 12, 31)) == pytest.approx(share)


def test_origins_after_the_valuation_do_not_count():
    fit = chain_ladder(replace(triangle([*STEADY, [0]]), first_month=2022 * 12), Choices())
    assert unseen_share(fit, None, 12, date(2024, 12, 31)) == 0


def own_claims(folder, covered_until=None, late_claims=True, **keys):
    """Each month of 2024, 10 of 1,000 lives fall ill for a day. All but the first claim take 45 days to report."""
    onsets = [date(2023, 12, 20), *(date(2024, month, 20) for month in range(1, 13) for _ in range(10))]
    claims = pl.DataFrame({"id": range(121), "start": onsets}).with_columns(
        stop=pl.col("start") + timedelta(1),
        reported=pl.col("start") + pl.when(id=0).then(timedelta(1)).otherwise(timedelta(45)),
    )
    known = claims.filter(pl.col("reported") <= date(2024, 12, 31), pl.col("start") < (covered_until or date.max))
    policies = pl.DataFrame({"id": range(1_000)}).with_columns(start=date(2020, 1, 1), stop=covered_until)
    table = {"clock": "duration", "unit": "year", "breaks": [0, 50]}
    study = {
        "data": {
            "policies": {"path": "policies.csv", "state": "well"},
            "claims": {"path": "claims.csv", "state": "ill"},
            "observed": {"from": "2024-01-01", "to": "2024-12-31"},
        },
        "states": {"well": {"to": "ill", **table}, "ill": {"to": "well", **table}},
        "contract": {"annuities": [{"state": "ill", "amount": 1}]},
        "valuation": {"date": "2024-12-31", "discount": 0},
        "triangles": {"t": {"layout": "dates", "holds": "counts", "step": "month", **keys}},
    } | ({"late_claims": {"triangle": "t"}} if late_claims else {})
    return write_study(folder, study, policies=policies, claims=known)


@pytest.mark.closes_gate("latest_origins_mature")
def test_empty_latest_origins_close_the_gate_unless_the_cover_has_ended(tmp_path):
    ran = run_study(own_claims(tmp_path, draws=0), stages=STAGES, gates=["triangles"], closes=True)
    assert ran.closing_checks == {"latest_origins_mature"}
    run_off = run_study(own_claims(tmp_path, date(2024, 11, 1), draws=0), stages=STAGES, gates=())
    assert run_off.table("triangle_checks")["unseen_share"][0] == 0


def test_cape_cod_takes_the_studys_own_exposure_inside_the_window(tmp_path):
    """December 2023 has a full exposure, and the one claim that was kept."""
    ran = run_study(own_claims(tmp_path, method="cape_cod"), stages=STAGES, gates=())
    origins = ran.table("ibnr")
    assert origins["exposure"][-1] == pytest.approx(31_000 / 365.25)
    assert origins["ibnr"].sum() == pytest.approx(20, rel=0.02)


def test_an_origin_that_is_not_over_takes_the_studys_exposure_for_its_whole_period(tmp_path):
    """The policies are followed up to the triangle's end, a month into the last quarter."""
    (tmp_path / "t.csv").write_text("origin,1,2,3,4\n2024-Q3,10,20,30,30\n2024-Q4,10,,,\n")
    keys = WIDE | {"step": "month", "origin_step": "quarter", "method": "cape_cod"}
    ran = run_study(own_claims(tmp_path, date(2024, 11, 1), late_claims=False, **keys), stages=STAGES, gates=())
    days = [92_000 - 30, (31_000 - 10) * 92 / 31]
    assert (ran.table("ibnr")["exposure"] * 365.25).to_list() == pytest.approx(days)
    assert ran.table("ibnr")["ibnr"].to_list() == pytest.approx([0, 20], abs=0.001)


WIDE = {"path": "t.csv", "layout": "wide", "holds": "amounts", "cumulative": True, "step": "year"}
BY_PREMIUM = {"method": "bornhuetter_ferguson", "prior_ratio": 0.4, "exposure": "premium 2024"}
PAID = "origin,premium 2024,1,2,3\n2022,100,10,16,20\n2023,125,10,24,\n2024,250,16,,\n"


@pytest.mark.slow
def test_a_study_of_triangles_by_each_method(tmp_path):
    triangles = {
        "wide": WIDE | BY_PREMIUM,
        "long": WIDE | {"path": "long.csv", "layout": "long", "method": "cape_cod", "exposure": "premium"},
        "given": WIDE | {"path": "plain.csv", "draws": 0, "exposure": {2022: 100, 2023: 125, 2024: 250}},
    }
    long = "origin,development,value,premium\n1,1,10,100\n1,2,16,\n1,3,20,100\n2,1,10,\n2,2,24,125\n3,1,16,250\n"
    files = {"t": PAID, "long": long, "plain": pl.read_csv(PAID.encode()).drop("premium 2024")}
    ran = run_study(write_study(tmp_path, {"triangles": triangles}, **files), report=True, gates=())
    totals = dict(ran.table("ibnr").group_by("triangle").agg(pl.sum("ibnr")).rows())
    assert totals == pytest.approx({"wide": 70, "long": 35, "given": 30})
    assert ran.table("ibnr_methods").filter(method="cape_cod")["ibnr"].to_list() == pytest.approx([35] * 3)
    assert "It takes the prior ratio as certain" in ran.report


@pytest.mark.closes_gate("exposure_in_one_unit", "prior_in_same_unit")
def test_an_exposure_or_a_prior_in_another_unit_or_period_is_named(tmp_path):
    def by(exposure, **keys):
        return WIDE | {"method": "cape_cod", "exposure": dict(zip((2022, 2023, 2024), exposure, strict=True))} | keys

    halves, prior = {"path": "halves.csv", "step": "half_year", "origin_step": "year"}, BY_PREMIUM["method"]
    triangles = {
        "right": by([2_000, 2_100, 4_400], method=prior, prior_ratio=0.5),
        "whole": by([2_000, 2_100, 2_200], **halves),
        "a few large claims": by([2_000, 2_100, 2_200], path="lumpy.csv"),
        "tripled": by([2_000, 2_100, 6_600], path="tripled.csv"),
        "thousands": by([2_000, 2_100, 4.4]),
        "undeveloped": by([2_000, 2_100, 2.2], path="deferred.csv"),
        "one quarter": by([2_000, 525, 4_400]),
        "to date": by([2_000, 2_100, 1_100], **halves),
        "percent": by([2_000, 2_100, 4_400], method=prior, prior_ratio=50),
    }
    files = {
        "t": "origin,1,2,3\n2022,500,900,1000\n2023,520,950,\n2024,1100,,\n",
        "lumpy": "origin,1,2,3\n2022,500,900,1000\n2023,20,37,\n2024,1100,,\n",
        "tripled": "origin,1,2,3\n2022,500,900,1000\n2023,520,950,\n2024,1600,,\n",
        "deferred": "origin,1,2,3\n2022,0,900,1000\n2023,0,950,\n2024,0,,\n",
        "halves": "origin,1,2,3,4,5\n2022,100,500,800,950,1000\n2023,110,490,810,,\n2024,95,,,,\n",
    }
    checks = run_study(write_study(tmp_path, {"triangles": triangles}, **files), closes=True).checks
    named = {name: [row["triangle"] for row in check.examples] for name, check in checks.items()}
    assert named["exposure_in_one_unit"] == ["thousands", "undeveloped"]
    assert named["exposure_follows_claims"] == ["thousands", "undeveloped", "one quarter"]
    assert (named["last_exposure_whole"], named["prior_in_same_unit"]) == (["to date"], ["percent"])
    assert checks["exposure_in_one_unit"].examples[0]["jump_origin"] == "2024"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "cape_cod"}, "give each origin's 'exposure'"),
        ({"method": "bornhuetter_ferguson"}, "'prior_ratio' is missing"),
        ({"method": "cape_cod", "prior_ratio": 1}, "no effect with 'method: cape_cod'"),
        ({"exposure": "premium"}, "triangles.t.exposure"),
        ({"exposure": {2022: 1, 2023: 1}}, "origin '2024' has none"),
        ({"exposure": {2022: 1, 2023: 1, 2024: 0}}, "must be above 0"),
        ({"exposure": {2022: "70%"}}, r"^[^\n]*exposure.2022: expected a number [^\n]*$"),
        ({"exposure": {2021: 1}}, "there is no origin '2021'"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    path = write_study(tmp_path, {"triangles": {"t": WIDE | keys}}, t="origin,1,2\n2022,1,2\n2023,1,2\n2024,1,\n")
    with pytest.raises(InputError, match=message):
        run_study(path, gates=())
