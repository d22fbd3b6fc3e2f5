"""The fit against R's mgcv 1.8, by REML. from_mgcv.R writes the expected values."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sojourn.experience.expected import expected_exits
from sojourn.experience.factors.tables import factor_effects_table, factor_experience, factor_terms
from tests.experience.factors.books import model_of

HERE = Path(__file__).parent
CLAIMS = pl.read_csv(HERE / "claims.csv")
MGCV = {name: rows["value"].to_numpy() for (name,), rows in pl.read_csv(HERE / "from_mgcv.csv").group_by("name")}
REFERENCE = np.array([[2, 1.4, 1, 0.8, 0.7, 0.6, 0.6, 0.5]])
# Both searches stop on a flat criterion, a little short of its minimum.
CLOSE = {"rtol": 2e-3, "atol": 1e-3}


def assert_term(factors, to, effect, name):
    rows = factor_effects_table([factors], 0.95).filter(to=to, effect=effect)
    logs = rows["relativity"].log().to_numpy()
    assert_allclose(logs - logs[0], MGCV[name], **CLOSE)
    assert_allclose(rows["log_se"], MGCV[f"{name} se"], **CLOSE)
    assert_allclose(factor_terms([factors]).filter(to=to, effect=effect)["edf"], MGCV[f"{name} edf"], atol=5e-3)


def assert_claims(model, stays, exit, name):
    """The published tables and effects expect of each claim what mgcv's fitted rates do."""
    claims = pl.concat(
        pl.DataFrame({"entered": own.entered, "subscribed": own.own("_subscribed")}).with_columns(
            expected=expected_exits(model.study_tables[key], own)[0][exit]
        )
        for key, own in stays.items()
    )
    first = CLAIMS.head(40).join(claims, ["entered", "subscribed"], maintain_order="left")
    assert_allclose(first["expected"], MGCV[f"{name} expected"], rtol=2e-3)


@pytest.fixture(scope="module")
def lines():
    return model_of(CLAIMS, "job + log(benefit) + calendar", ["sex"])


@pytest.mark.parametrize(("exit", "to"), [(0, "well"), (1, "dead")])
def test_levels_and_lines_on_a_smooth_baseline(lines, exit, to):
    model, stays = lines
    [factors] = model.factors
    assert_term(factors, to, "job", f"{to} job")
    terms = factor_terms([factors]).filter(to=to).drop_nulls("slope")
    assert_allclose(terms["slope"], MGCV[f"{to} slopes"], rtol=2e-3)
    assert_allclose(terms["slope_se"], MGCV[f"{to} slopes se"], rtol=2e-3)
    assert_allclose(terms["penalty"], MGCV[f"{to} penalties"][2:4], rtol=1e-2)
    baselines = [table.parts[exit].graduation for table in factors.tables]
    assert_allclose(np.hstack([own.se / own.values for own in baselines])[0], MGCV[f"{to} baseline se"], **CLOSE)
    assert_claims(model, stays, exit, to)


def test_smoothing_parameters_and_credibility(lines):
    [factors] = lines[0].factors
    *h, _, _, ridge = MGCV["well penalties"]
    assert_allclose([table.parts[0].graduation.parameters["h"] for table in factors.tables], h, rtol=1e-2)
    levels = factor_experience([factors]).filter(to="well", effect="job")
    assert_allclose(levels["credibility"], levels["expected_after"] / (levels["expected_after"] + ridge), rtol=1e-2)


def test_a_p_spline_on_a_reference():
    smoothing = {"method": "ratio", "reference": "published"}
    model, stays = model_of(CLAIMS, "smooth(benefit) + job", reference=REFERENCE, smoothing=smoothing)
    curve = factor_effects_table(model.factors, 0.95).filter(to="well", effect="smooth(benefit)")
    assert_allclose(curve["at"], MGCV["spline knots"], rtol=1e-6)
    assert_term(model.factors[0], "well", "smooth(benefit)", "spline")
    assert_claims(model, stays, 0, "spline")
    # mgcv's usual cubic spline, with a free slope, is another model. It is within half a standard error.
    gaps, se = curve["relativity"].log().to_numpy() - MGCV["usual spline"], curve["log_se"].to_numpy()
    assert (np.abs(gaps - np.average(gaps, weights=se**-2)) < se / 2).all()


def test_seniority_on_a_surface():
    model, stays = model_of(CLAIMS, "smooth(seniority)", entry_ages=[20, 30, 40, 50, 60])
    assert_term(model.factors[0], "well", "smooth(seniority)", "selection")
    assert_claims(model, stays, 0, "selection")
