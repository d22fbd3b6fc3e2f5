"""The section on rating factors reads in dates and amounts, and not in the units of the fit."""

from datetime import date
from math import log

import polars as pl

from sojourn.report.sections.factors import _experience, _reserves

FIGURES = ("exposure", "events", "ratio_before", "ratio_after", "credibility")
NO_LEVELS = pl.DataFrame(
    schema=dict.fromkeys(("to", "effect", "level"), pl.String)
    | dict.fromkeys(("at", "relativity", "lower", "upper"), pl.Float64)
)


def ends(term, kind, low, high, valued_on=None):
    band = {"to": "well", "effect": term, "low": float(low), "high": float(high), **dict.fromkeys(FIGURES, 1.0)}
    bands = pl.DataFrame([band]).with_columns(level=pl.lit(None, pl.String))
    return _experience(bands, NO_LEVELS, term, kind, valued_on).rows[0][:2]


def test_a_band_of_the_calendar_is_given_by_its_first_and_last_day():
    assert ends("calendar", "calendar", -24, -12, date(2024, 6, 30)) == ["2022-07-01", "2023-06-30"]
    assert ends("calendar", "calendar", -24, -12) == ["-2", "-1"]


def test_a_band_of_a_logarithm_is_given_by_its_amounts():
    assert ends("log(benefit)", "line", log(850), log(1_200)) == ["850", "1,200"]


def test_a_states_only_term_is_not_listed_twice():
    rows = [(None, None), ("well", None), ("well", "job"), ("well", "calendar"), ("ill", None), ("ill", "job")]
    reserves = pl.DataFrame(rows, ["state", "effect"], orient="row").with_row_index("best_estimate", 1_000)
    printed = _reserves(reserves.with_columns(change=1.0)).rows
    assert [row[1] for row in printed] == ["All terms", "All terms", "job", "calendar", "job"]
    assert printed[-1][2] == "1,004"
