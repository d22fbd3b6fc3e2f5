"""Rates from a reference, a model or a law, in a state whose table stops at 2 months and is closed at 5."""

import pickle

import numpy as np
import polars as pl
import pytest

from sojourn.basis.assembly import build_assembler
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.state_table import StateTable
from sojourn.study.schema import Study
from sojourn.study.sections.references import Reference
from tests.small_studies import study_of

STATE = {"breaks": [0, 1, 2], "closure": {"to": 5, "exit": "dead"}}
EXPERIENCE = StateTable("duration", "month", ("well", "dead"), np.arange(6.0), None, np.full((2, 1, 5), 0.9))
MARKET = References(
    {"market": Reference(path="m", holds="mu", per="month")},
    {
        Source("market", "m"): PublishedTable(
            "m", "duration", "month", "mu", np.arange(4.0), None, np.array([[0.1, 0.2, 0.3, 0.4]]), per="month"
        )
    },
)


def assembler(*sources, models=(), state=STATE):
    """Return the assembler of a study whose rates of death come from `sources`."""
    basis = {"sources": [{"state": "sick", "to": "dead", **source} for source in sources]}
    return build_assembler(Study.model_validate(study_of(state, basis=basis)), ["all"], MARKET, models, {})


def assembled(*sources, **keys):
    return assembler(*sources, **keys)({("all", "sick"): EXPERIENCE})["all", "sick"]


def test_beyond_the_last_break_a_reference_keeps_its_own_rates_and_the_closure_fills_only_what_it_lacks():
    table = assembled({"reference": "market"})
    assert table.intensities[:, 0] == pytest.approx(np.array([[0.9] * 5, [0.1, 0.2, 0.3, 0.4, 0.4]]))
    assert (table.closed, table.closing_exit) == (True, "dead")


def test_a_trend_goes_on_from_the_end_of_a_reference_without_a_jump():
    """The trend is that of the reference's own last cells, here two."""
    state = {"breaks": [0, 1, 2, 3, 4], "closure": {"to": 6, "method": "log_linear", "fit_from": 2}}
    table = assembler({"reference": "market"}, state=state)({})["all", "sick"]
    assert table.intensities[1, 0] == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.4 * 4 / 3, 0.4 * 16 / 9])


def test_beyond_the_last_break_a_model_follows_the_closure():
    transition = {"model": "law", "segment": "all", "state": "sick", "to": "dead"}
    rates = pl.DataFrame(transition | {"entry_age": 0.0, "x": [0.0, 1], "intensity": [0.1, 0.2]})
    assert assembled({"model": "law"}, models=[rates]).intensities[:, 0].tolist() == [[0.9] * 5, [0.1] + [0.2] * 4]


def test_a_splice_inside_a_cell_cuts_it_and_each_resample_changes_only_its_own_piece():
    pieces = (
        {"experience": True, "until": 1.5},
        {"reference": "market", "from": 1.5, "until": 4},
        {"law": {"name": "constant", "mu": 6, "unit": "year"}, "from": 4},
    )
    assemble = pickle.loads(pickle.dumps(assembler(*pieces)))
    for own in (np.arange(10.0), np.arange(10.0) + 20):
        resample = StateTable("duration", "month", ("well", "dead"), np.arange(6.0), None, own.reshape(2, 1, 5))
        table = assemble({("all", "sick"): resample})["all", "sick"]
        assert table.breaks.tolist() == [0, 1, 1.5, 2, 3, 4, 5]
        assert table.intensities[0, 0].tolist() == own[[0, 1, 1, 2, 3, 4]].tolist()
        assert table.intensities[1, 0] == pytest.approx([own[5], own[6], 0.2, 0.3, 0.4, 0.5])


def test_a_piece_of_experience_that_is_missing_has_no_rate():
    assemble = assembler({"experience": True, "until": 1}, {"reference": "market", "from": 1})
    assert np.isnan(assemble({})["all", "sick"].intensities[1, 0]).tolist() == [True, False, False, False, False]
