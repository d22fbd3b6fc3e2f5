"""Adjustments and the list of sources, on tables small enough to read."""

import numpy as np
import polars as pl
import pytest

from sojourn.basis.changes import apply_changes
from sojourn.basis.sources import largest_misfit, source_problems
from sojourn.core.errors import InputError
from sojourn.experience.state_table import StateTable, basis_frame
from sojourn.study.sections.valuation import Change, Origin

RATES = np.array([[[0.3, 0.2, 0.1]], [[0.03, 0.02, 0.01]]])
TABLE = StateTable("duration", "day", ("well", "dead"), np.array([0.0, 30, 90, 365]), None, RATES)
BASIS = {("sex=F", "ill"): TABLE, ("sex=M", "ill"): TABLE}


def test_a_change_touches_only_its_segment_exit_and_cells():
    basis = apply_changes(BASIS, [Change(state="ill", to="dead", factor=2, segment="sex=M", between=(30, 90))])
    assert basis["sex=M", "ill"].intensities[:, 0].tolist() == [[0.3, 0.2, 0.1], [0.03, 0.04, 0.01]]
    assert basis["sex=F", "ill"] is TABLE
    with pytest.raises(InputError, match="unknown segment 'sex=X'"):
        apply_changes(BASIS, [Change(state="ill", to="dead", factor=2, segment="sex=X")])


def test_a_source_is_refused_if_its_model_is_unusable_or_it_gives_no_rate():
    basis = basis_frame(BASIS).with_columns(intensity=pl.when(pl.col("to") == "well").then("intensity"))
    origins = [Origin(state="ill", to="well", model="law"), Origin(state="ill", to="dead", reference="market")]
    models = pl.DataFrame({"model": ["law", "unused"], "usable": True, "problem": None, "misfit": [0.02, 0.5]})
    assert source_problems(origins, basis, [models])["problem"].to_list() == [None, "it gives no rate in the table"]
    assert source_problems(origins, basis, [models.with_columns(usable=False)])["problem"][0] == "it is not usable"
    assert (largest_misfit(origins, [models]), largest_misfit(origins, [])) == (0.02, 0)
