"""Adjustments, deferred periods and the list of sources, on tables small enough to read."""

import numpy as np
import polars as pl
import pytest

from sojourn.basis.changes import apply_changes
from sojourn.basis.deferred import deferred_states, with_deferred_periods
from sojourn.basis.sources import largest_misfit, source_problems
from sojourn.core.errors import InputError
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable, basis_frame
from sojourn.study.schema import Study
from sojourn.study.sections.valuation import Change, Origin
from tests.small_studies import study_of

RATES = np.array([[[0.3, 0.2, 0.1]], [[0.03, 0.02, 0.01]]])
TABLE = StateTable("duration", "day", ("well", "dead"), np.array([0.0, 30, 90, 365]), None, RATES)
BASIS = {("sex=F", "ill"): TABLE, ("sex=M", "ill"): TABLE}


def test_a_change_touches_only_its_segment_exit_and_cells():
    basis = apply_changes(BASIS, [Change(state="ill", to="dead", factor=2, segment="sex=M", between=(30, 90))])
    assert basis["sex=M", "ill"].intensities[:, 0].tolist() == [[0.3, 0.2, 0.1], [0.03, 0.04, 0.01]]
    assert basis["sex=F", "ill"] is TABLE
    with pytest.raises(InputError, match="unknown segment 'sex=X'"):
        apply_changes(BASIS, [Change(state="ill", to="dead", factor=2, segment="sex=X")])


@pytest.mark.parametrize("nudge", [1, 1 + 1e-12, 1 - 1e-12])
def test_a_deferred_period_that_ends_on_a_break_leaves_no_sliver_of_a_cell(nudge):
    table = with_deferred_periods(BASIS, {"ill": convert(90, "day", "month") * nudge})["sex=F", "ill"]
    assert table.breaks.tolist() == [0, 90, 365]
    assert table.intensities[:, 0].tolist() == [[0, 0.1], [0, 0.01]]


@pytest.mark.parametrize(("first_observed", "deferred"), [(2.956879, True), (2.956878, True), (2.9, False)])
def test_a_state_is_deferred_if_no_stay_is_observed_inside_the_period(first_observed, deferred):
    # 90 days are 2.9568789 months.
    counts = pl.LazyFrame({"state": "sick", "time": [first_observed, 7]})
    assert ("sick" in deferred_states(counts, Study.model_validate(study_of()).clocks, 90)) == deferred


def test_a_source_is_refused_if_its_model_is_unusable_or_it_gives_no_rate():
    basis = basis_frame(BASIS).with_columns(intensity=pl.when(pl.col("to") == "well").then("intensity"))
    origins = [Origin(state="ill", to="well", model="law"), Origin(state="ill", to="dead", reference="market")]
    models = pl.DataFrame({"model": ["law", "unused"], "usable": True, "problem": None, "misfit": [0.02, 0.5]})
    assert source_problems(origins, basis, [models])["problem"].to_list() == [None, "it gives no rate in the table"]
    assert source_problems(origins, basis, [models.with_columns(usable=False)])["problem"][0] == "it is not usable"
    assert (largest_misfit(origins, [models]), largest_misfit(origins, [])) == (0.02, 0)
