"""The fit of the factors: on paper, against the truth, with thin data, and in a resample."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sojourn.core.errors import InputError
from sojourn.experience.effects import running_effects
from sojourn.experience.expected import expected_exits
from sojourn.experience.factors.knots import curve_knots, step_edges, steps_to_valuation
from sojourn.experience.factors.tables import factor_checks, factor_effects_table, factor_experience, factor_terms
from sojourn.experience.smoothed import graduations, smoothed_rates
from tests.experience.factors.books import END, JOBS, POWER, SELECTION, TREND, claims, fit, model_of

FORMULA = "job + log(benefit) + smooth(seniority) + calendar"
FEW = claims(400, seed=3).with_columns(years="age")


@pytest.fixture(scope="module")
def large():
    return model_of(claims(5_000, seed=2), FORMULA, ["sex"])


def relativities(factors, effect, to="well"):
    return factor_effects_table([factors], 0.95).filter(to=to, effect=effect)


def test_two_levels_on_paper():
    """On one cell, 30 and 10 events in 50 years each. The levels are ±b, and 20 − 40 tanh b = 2 b × the penalty."""
    job, leaves = np.repeat(["a", "b"], 50), np.r_[np.arange(50) < 30, np.arange(50) < 10]
    stays = FEW.head(100).with_columns(
        job=pl.Series(job), entered=0.0, start=0.0, stop=1.0, to=pl.Series([None, "well"]).gather(leaves.astype(int))
    )
    factors = fit(stays, "job", breaks=[0, 1])
    a, b = relativities(factors, "job")["relativity"]
    half, penalty = np.log(a / b) / 2, factor_terms([factors])["penalty"][0]
    assert 20 - 40 * np.tanh(half) == pytest.approx(2 * half * penalty, rel=1e-4)
    assert 1 < a / b < 3
    assert (a + b) / 2 == pytest.approx(1)
    assert factors.tables[0].table.intensities[:, 0, 0] == pytest.approx([0.4, 0])
    levels = factor_experience([factors]).filter(to="well")
    assert levels.select("exposure", "events", "ratio_before").rows() == [
        pytest.approx((50, 30, 1.5)),
        pytest.approx((50, 10, 0.5)),
    ]


def test_the_truth_is_found(large):
    [factors] = large[0].factors
    slopes = factor_terms([factors]).filter(to="well").drop_nulls("slope")
    assert (np.abs(slopes["slope"].to_numpy() - [POWER, TREND]) < 3 * slopes["slope_se"].to_numpy()).all()
    assert (slopes["slope_se"].to_numpy() < [0.04, 0.015]).all()
    jobs = relativities(factors, "job")
    assert_allclose((jobs["relativity"] / jobs["relativity"][0])[:4], list(JOBS.values())[:4], rtol=0.12)
    [selection] = running_effects(factors.tables[0].table.effects, "seniority")[:1]
    early, late = selection.at(np.array([4.0, 40.0]))
    assert np.exp(early - late) == pytest.approx(SELECTION, rel=0.15)
    credibility = factor_experience([factors]).filter(to="well", effect="job")["credibility"]
    assert credibility[0] > 0.98 > 0.9 > credibility[-1]


def test_the_tables_and_their_tests_expect_what_the_model_does(large):
    model, stays = large
    for table in model.fits:
        expected = expected_exits(table.table, stays[table.segment, "sick"])[0].sum(axis=1)
        assert_allclose(expected, table.observed.events.sum(axis=(1, 2)), rtol=1e-5)
        cells = smoothed_rates(table, 0.95).group_by("to", maintain_order=True)
        assert_allclose(
            cells.agg((pl.col("exposure") * pl.col("intensity") * pl.col("relativity")).sum())[:, 1], expected
        )
    assert_allclose(graduations(model.fits)["actual_to_expected"], 1)


def test_the_baseline_is_that_of_an_average_life():
    factors = fit(FEW, "job + log(benefit) + seniority")
    rates = smoothed_rates(factors.tables[0], 0.95).filter(to="well")
    assert (rates["exposure"] * rates["intensity"]).sum() == pytest.approx(rates["events"].sum())


def test_the_calendar_is_carried_to_a_later_valuation_and_held():
    at_end, later = (fit(FEW, "calendar", valued_at=date) for date in (END, END + 2))
    slope = factor_terms([later])["slope"][0]
    tables = at_end.tables[0].table, later.tables[0].table
    assert_allclose(tables[1].intensities[0], tables[0].intensities[0] * np.exp(2 * slope), rtol=1e-4)
    effect = tables[1].effects[0]
    assert_array_equal(effect.starts, np.arange(-96, 1, 6))
    assert_allclose(effect.at(np.array([-96.0, -1, 0, 500])), [-7.75 * slope, -0.25 * slope, 0, 0])


def test_experience_after_the_valuation_is_fitted_and_not_valued():
    early, at_end = (fit(FEW, "calendar", valued_at=date) for date in (END - 1, END))
    assert factor_terms([early])["slope"][0] == pytest.approx(factor_terms([at_end])["slope"][0], rel=1e-4)
    assert_array_equal(early.tables[0].table.effects[0].starts, np.arange(-60, 1, 6))


def years_at_risk(exits):
    """Return 500 claims in each of nine years of seniority and of the calendar, of which so many end with that year."""
    year = np.repeat(np.arange(9.0), 500)
    leaves = np.tile(np.arange(500), 9) < np.repeat(exits, 500)
    stays = pl.DataFrame({"entered": year, "start": year, "stop": year + 1, "to": np.where(leaves, "well", "")})
    stays = stays.with_columns(pl.col("to").replace("", None), subscribed=0.0, age=40.0, state=pl.lit("sick"))
    return stays.with_row_index("id")


@pytest.mark.parametrize("formula", ["smooth(seniority)", "smooth(calendar)"])
def test_the_end_of_a_curve_rests_on_a_fifth_of_the_exits_unless_it_drifts(formula):
    def last_rates(exits):
        """Return the rate in the eighth year, and the one that is held for the future."""
        table = fit(years_at_risk(exits), formula, breaks=[0, 1], valued_at=9.0).tables[0].table
        months = np.array([90.0, 600]) - 108 * ("calendar" in formula)
        return 500 * table.intensities[0, 0, 0] * np.exp(table.effects[0].at(months))

    eighth, held = last_rates([100, 200, 300, 300, 300, 300, 300, 300, 260])
    assert held == pytest.approx(eighth)
    assert held == pytest.approx(285, rel=0.025)
    eighth, held = last_rates((200 * 1.1 ** np.arange(9)).round())
    assert held > 1.05 * eighth


def test_a_term_crossed_with_a_segment_is_each_segments_own():
    """The men's history is run backwards, so their trend is the opposite."""
    stays = claims(2_500, seed=4).filter(pl.col("entered") > 0, pl.col("entered") < END - 2)
    shift = pl.when(sex="M").then(END - 2 - 2 * pl.col("entered")).otherwise(0)
    stays = stays.with_columns((pl.col("entered", "start", "stop", "subscribed") + shift).round(3))
    factors = fit(stays, "sex:calendar + sex:job + job:log(benefit)", ["sex"])
    women, men = (table.table.effects[0].logs[0, 0] for table in sorted(factors.tables, key=lambda own: own.segment))
    assert women < -0.1 < 0.1 < men
    assert relativities(factors, "sex:job")["level"][0] == '["F", "a"]'
    assert (relativities(factors, "job:log(benefit)").filter(level="a")["relativity"].diff()[1:] < 0).all()


def test_a_level_without_exposure_has_a_relativity_and_no_credibility():
    others = pl.DataFrame({"job": ["pilot", None], "state": "active", "_outcome": "used"})
    factors = fit(FEW, "job", others=others)
    levels = factor_experience([factors]).join(relativities(factors, "job"), ["to", "level"]).sort("events")
    unseen = levels.filter(pl.col("level").is_in(["pilot", "(blank)"]))
    assert unseen.select("exposure", "credibility").rows() == [(0, 0)] * 2
    assert levels["relativity"].min() < unseen["relativity"][0] < levels["relativity"].max()
    assert unseen["log_se"][0] == levels["log_se"].max()


@pytest.mark.parametrize("blanks_leave", [False, True])
def test_the_gap_of_the_blanks_on_paper(blanks_leave):
    """All 30 exits are in 40 of 100 years. At 99.9% their chance to be there is at least 0.0005 ** (1 / 30)."""
    number = pl.int_range(pl.len())
    stays = FEW.head(100).with_columns(
        job=pl.when((number < 40) != blanks_leave).then("sex"),
        entered=0.0,
        start=0.0,
        stop=1.0,
        to=pl.when(number < 30).then(pl.lit("well")),
    )
    factors, least = [fit(stays, "job + log(benefit)", breaks=[0, 1])], 0.0005 ** (1 / 30)
    gaps = factor_checks(factors, factor_terms(factors))["blank_gap"]
    assert gaps.to_list() == pytest.approx([least / (1 - least) * 60 / 40, 1, 1, 1])


def test_blanks_at_random_have_no_gap():
    factors = [fit(FEW.with_columns(job=pl.when(pl.col("id") % 5 > 0).then("job")), "job")]
    assert factor_checks(factors, factor_terms(factors))["blank_gap"].to_list() == [1, 1]


@pytest.mark.parametrize("awaiting_code", [0, 6, 10])
def test_a_level_that_is_changed_when_a_stay_ends_has_too_few_of_the_latest_exits(awaiting_code):
    """One claim in ten never gets a code. So many in ten lack one until they close."""
    awaits_code = (pl.col("id") % 10 < awaiting_code) & pl.col("to").is_null()
    job = pl.when(awaits_code | (pl.col("id") % 10 == 0)).then(pl.lit("unspecified")).otherwise("job")
    factors = [fit(claims(6_000, seed=3).with_columns(job=job), "job")]
    gap = factor_checks(factors, factor_terms(factors)).filter(to="well")["exit_shortfall"].item()
    assert gap > 1.5 if awaiting_code else gap == 1


@pytest.mark.parametrize(("deaths", "limit"), [(0, 1), (1, 1.5), (4, 3)])
def test_few_events_give_mild_relativities(deaths, limit):
    """The deaths are the latest exits of one job, which would send free effects to infinity."""
    dies = (pl.col("stop") * (pl.col("job") == "c") * (pl.col("stop") < END)).rank("ordinal", descending=True) <= deaths
    stays = FEW.filter(pl.col("stop") - pl.col("entered") < 2)
    stays = stays.with_columns(to=pl.when(dies).then(pl.lit("dead")).when(to="well").then("to"))
    factors = fit(stays, "job + smooth(years) + smooth(calendar) + log(benefit)")
    terms = factor_terms([factors]).filter(to="dead")
    assert all(own.is_settled for own in factors.fits)
    assert 1 / limit <= terms["lowest"].min() <= terms["highest"].max() <= limit
    assert graduations(factors.tables)["actual_to_expected"][1] == (pytest.approx(1, abs=1e-3) if deaths else None)


def test_a_given_h_and_cliffs_are_respected():
    smoothing = {"h": 3.0, "cliffs": [1]}
    graduation = fit(FEW, "log(benefit)", smoothing=smoothing).tables[0].parts[0].graduation
    assert graduation.parameters == {"h": 3, "z": 2, "h from 1": 3, "z from 1": 2}


def test_a_smooth_ratio_to_a_reference_keeps_its_bumps():
    reference = np.array([[1, 1, 1, 5, 1, 1, 1, 0.0]])
    factors = fit(FEW, "job", reference=reference, smoothing={"reference": "published", "h": 1e9})
    for tables in (factors.plain, factors.tables):
        rates = tables[0].table.intensities[0, 0]
        assert_allclose(np.diff(np.log(rates[:-1] / reference[0, :-1]), 2), 0, atol=1e-5)
        assert rates[-1] == 0
        assert_allclose(tables[0].refit(tables[0].observed).intensities[0, 0], rates, rtol=1e-5)
        assert "where the reference is 0" in graduations(tables)["notes"][0]


def test_the_order_of_the_rows_changes_no_digit():
    tables = (factor_effects_table([fit(stays, FORMULA)], 0.95) for stays in (FEW, FEW.reverse()))
    assert next(tables).equals(next(tables))


def test_a_resample_is_fitted_as_its_copies_are():
    """With h given and the slope's penalty at its limit, a fit of the copies chooses nothing anew."""
    options = {"smoothing": {"h": 30.0}}
    model, stays = model_of(FEW, "calendar", **options)
    weights, own = model.sample.weights(1, 1), stays["all", "sick"]
    drawn = pl.DataFrame({"entered": own.entered, "subscribed": own.own("_subscribed"), "times": weights[own.life]})
    drawn = FEW.join(drawn, ["entered", "subscribed"])
    copies = drawn[np.repeat(np.arange(FEW.height), drawn["times"].cast(int))].drop("id").with_row_index("id")
    again, replicate = fit(copies, "calendar", **options), model.replicate(1, weights)
    assert factor_terms([again, *model.factors]).filter(to="well")["penalty"].to_list() == [25, 25]
    table = again.tables[0].table
    assert_allclose(replicate.effects["all", "sick"][0].logs, table.effects[0].logs, atol=5e-3)
    assert_allclose(replicate.intensities["all", "sick"][0], table.intensities[0], rtol=5e-3)
    assert abs(table.effects[0].logs[0, 0] - model.fits[0].table.effects[0].logs[0, 0]) > 0.02


def test_the_bootstrap_spreads_as_the_standard_errors_say(large):
    model = large[0]
    key, errors = (model.fits[0].segment, "sick"), relativities(model.factors[0], "calendar")["log_se"]
    first_steps = [running_effects(own.effects[key], "calendar")[0].logs[0, 0] for own in model(range(40))]
    assert np.std(first_steps) == pytest.approx(errors[0], rel=0.3)


def test_tables_without_a_term_are_the_plain_ones_if_it_is_alone():
    factors = fit(FEW, "smooth(seniority)")
    [table] = factors.tables_without("smooth(seniority)").values()
    assert not table.effects
    assert_allclose(table.intensities, factors.plain[0].table.intensities, rtol=1e-4)


def test_confounded_lines_have_no_share_of_their_own():
    factors = fit(FEW.with_columns(subscribed=0.0), "seniority + calendar + log(benefit)")
    seniority, calendar, benefit = factor_terms([factors]).filter(to="well")["own_share"]
    assert max(seniority, calendar) < 0.05 < 0.9 < benefit


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (
            "benefit",
            {"benefit": pl.when(pl.col("id") > 2).then("benefit")},
            r"'benefit' is blank .* 2 rows \(first: 1 of",
        ),
        ("log(benefit)", {"benefit": pl.col("id") - 1}, r"not a finite number .* 1 row \(first: 1 of data.episodes"),
        ("smooth(job)", {}, "holds text, such as 'a', but 'smooth.job.' needs numbers"),
        ("benefit", {"benefit": 5.0}, "'benefit' does not vary"),
        ("job", {"job": pl.lit("a")}, "'job' does not vary"),
        ("smooth(years):benefit", {}, "crosses a curve with a number"),
        ("C(id):smooth(years)", {}, "The limit is 1,500"),
        ("calendar", {"entered": 4.0, "start": 4.0, "stop": 4 + pl.col("id") / 200}, "form a single cohort"),
    ],
)
def test_what_the_data_cannot_give_is_refused(formula, change, message):
    stays = FEW.with_columns(**change)
    with pytest.raises(InputError, match=f"states.sick.factors: .*{message}"):
        fit(stays.with_columns(number="id"), formula.replace("(id)", "(number)"))


def test_knots_follow_a_skewed_amount_and_pass_over_an_outlier():
    amounts = np.exp(np.linspace(5, 11, 1_000))
    knots = curve_knots(np.append(amounts, 1e12)).at
    assert_allclose(np.diff(np.log(knots), 2), 0, atol=1e-9)
    assert knots[-1] < 10 * amounts[-1]
    assert_allclose(curve_knots(np.linspace(20, 65, 1_000)).at, np.linspace(20, 65, 16))
    with_zeros = curve_knots(np.append(np.zeros(500), amounts)).at
    assert with_zeros[0] == pytest.approx(0, abs=1e-6)
    assert with_zeros[1] < np.median(amounts)


def test_steps_are_whole_months():
    assert step_edges("seniority", 0, 40.2).tolist() == [0, 3, 6, 12, 18, 24, 36, 40]
    edges = step_edges("calendar", -40.02, -7.1)
    assert edges.tolist() == [-40, *range(-39, -8, 3), -7]
    assert steps_to_valuation(edges).tolist()[-5:] == [-9, -7, -6, -3, 0]
