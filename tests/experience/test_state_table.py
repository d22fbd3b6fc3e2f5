"""A basis comes back from its frame as it was."""

from dataclasses import fields, replace

import numpy as np
import polars as pl
import pytest

from sojourn.experience.state_table import BORN, DEFERRED_DAYS, LifeAxis, StateTable, basis_frame, read_basis
from sojourn.tables.basis import BASIS

PLAIN = StateTable("age", "year", ("ill", "dead"), np.array([20.0, 30, 40]), None, np.arange(4.0).reshape(2, 1, 2))
YEARS, DAYS = LifeAxis(BORN, np.array([1960.0, 1961, 1962])), LifeAxis(DEFERRED_DAYS, np.array([30.0, 90]))


def by_life(*axes: LifeAxis) -> StateTable:
    return replace(
        PLAIN,
        clock="seniority",
        entry_ages=np.array([20.0, 45]),
        intensities=np.arange(48.0).reshape(2, 12, 2),
        closed=True,
        closing_exit="none",
        seen_from=3.0,
        life_axes=axes,
    )


@pytest.mark.parametrize("axes", [(YEARS, DAYS), (DAYS, YEARS)])
def test_every_field_comes_back_beside_a_table_that_uses_none(axes):
    basis = {("all", "plain"): PLAIN, ("all", "by_life"): by_life(*axes)}
    frame = basis_frame(basis)
    BASIS.check(frame.lazy())
    for key, table in read_basis(frame).items():
        for field in fields(StateTable):
            np.testing.assert_equal(getattr(table, field.name), getattr(basis[key], field.name))


def test_a_row_is_labelled_with_the_lives_that_read_it():
    table = by_life(YEARS, DAYS)
    band = table.first_band(pl.DataFrame({BORN: [1961], DEFERRED_DAYS: [90]}))[0] + 1
    row = basis_frame({("all", "active"): table}).filter(to="dead", born=1961, deferred_days=90, entry_age=45, x=30)
    assert row["intensity"].item() == table.intensities[1, band, 1] == 39


def test_a_plain_basis_has_only_the_columns_that_every_run_has():
    columns = ["segment", "state", "to", "entry_age", "x", "x_end", "intensity", "clock", "unit", "closed"]
    assert basis_frame({("all", "active"): PLAIN}).columns == columns
