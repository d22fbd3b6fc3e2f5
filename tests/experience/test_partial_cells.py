"""A deferred period that ends inside a cell leaves it a crude q for only the rest of that cell."""

import numpy as np
import polars as pl
import pytest

from sojourn import crude_rates
from sojourn.experience.observed import read_observed
from sojourn.experience.smoothing.exits import combine
from sojourn.experience.smoothing.whittaker_henderson import classical
from sojourn.experience.stays import read_stays
from sojourn.experience.tally import CellTally
from sojourn.study.sections.smoothing import Smoothing
from tests.experience.reference_tables.reading import layout

CLAIMS, BREAKS = 2_000, [0, 6, 12, 18, 24]
LAYOUTS = {"sick": layout(BREAKS).model_copy(update={"exits": ("well",), "kind": "duration", "surface": False})}


@pytest.mark.parametrize("deferred", [0.0, 3.0, 11.5])
def test_a_graduation_of_q_finds_a_constant_intensity_whatever_the_deferred_period(deferred):
    """The claims' lengths are the quantiles of an intensity of 0.1 a month. The bootstrap counts them alike."""
    stop = deferred - 10 * np.log((np.arange(CLAIMS) + 0.5) / CLAIMS)
    stays = pl.DataFrame({"id": range(CLAIMS), "state": "sick", "to": "well", "start": deferred, "stop": stop})
    rates = crude_rates(stays, state="sick", breaks=BREAKS).with_columns(segment=pl.lit("all"))
    episodes = stays.lazy().with_columns(
        segment=pl.lit("all"), entry_age=None, age_at_entry=40.0, start_at="start", entered_at=0.0
    )
    [arrays] = read_stays(episodes, LAYOUTS, {"sick": 1.0}).values()
    counted = CellTally(arrays, LAYOUTS["sick"], CLAIMS, with_q=True).observed(np.ones(CLAIMS))
    for observed in (read_observed(rates, LAYOUTS)["all", "sick"], counted):
        q = classical(observed.experience(0, slice(0, 1)), Smoothing(method="whittaker", h=1.0)).values
        assert combine(["q"], [q], np.diff(BREAKS)).intensities.ravel() == pytest.approx(0.1, rel=0.02)
