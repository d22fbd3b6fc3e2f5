"""The stages estimates, smoothing and exports: the figures that their gates judge, and each gate closing."""

from dataclasses import replace
from typing import get_args

import polars as pl
import pytest

import tasks.closing.estimates
import tasks.closing.exports
from flows.pipelines import CLOSING
from sojourn.core.errors import FitError
from sojourn.core.units import Unit
from sojourn.experience import smoothed
from sojourn.experience.crude import first_well_observed, occupancy, transition_events
from sojourn.experience.fit import GraduatedTables, usable_fits
from sojourn.study.schema import Estimates
from sojourn.study.sections.smoothing import Method
from sojourn.tables.experience import GraduationMethod, TableUnit
from tests.experience.reference_tables.reading import layout
from tests.studies import corrupt, run_study, write_study

STAYS = "id,state,to,start,stop\n1,sick,well,0,1\n2,sick,dead,0,0.5\n3,sick,well,0,2.5\n4,sick,,0,3\n5,sick,,0,3\n"
SICK = {"to": ["well", "dead"], "clock": "duration", "unit": "month", "breaks": [0, 1, 2, 3]}
LAYOUTS = {
    "sick": layout([0, 3]).model_copy(update={"exits": ("well", "dead")}),
    "well": layout([0, 3]).model_copy(update={"exits": ("dead",)}),
}


def closing_checks(folder, gate, **keys):
    """Run five stays as far as `gate`, which alone is judged and must close. Return the checks that failed."""
    study = {"name": "Small", "data": {"episodes": {"path": "stays.csv"}}, "states": {"sick": SICK}} | keys
    names = ("read", "episodes", "counts", "estimates", "smoothing", "exports")
    stages = [stage for stage in CLOSING if stage.name in names]
    ran = run_study(write_study(folder, study, stays=STAYS), gates=[gate], stages=stages, until=gate, closes=True)
    return {name for name, check in ran.checks.items() if check.outcome == "failed"}


def counts(*rows):
    schema = {"state": pl.String, "time": pl.Float64, "to": pl.String, "entries": pl.Int64, "exits": pl.Int64}
    return pl.DataFrame(list(rows), schema, orient="row").with_columns(segment=pl.lit("all"))


@pytest.mark.closes_gate("tables_filled")
def test_breaks_that_miss_the_data_close_the_gate(tmp_path):
    assert "tables_filled" in closing_checks(tmp_path, "estimates", states={"sick": SICK | {"breaks": [50, 60]}})


@pytest.mark.closes_gate("probability_gap", "out_of_range")
def test_probabilities_that_are_too_high_close_the_gate(tmp_path, monkeypatch):
    def doubled(curves):
        return curves | {"aalen_johansen": curves["aalen_johansen"].with_columns(pl.col("probability") * 2)}

    corrupt(monkeypatch, tasks.closing.estimates, "curves", doubled)
    assert {"probability_gap", "out_of_range"} <= closing_checks(tmp_path, "estimates")


@pytest.mark.closes_gate("exits_sum", "invalid_rates")
def test_impossible_graduated_rates_close_the_gate(tmp_path, monkeypatch):
    corrupt(monkeypatch, smoothed, "probabilities", lambda q: q + 0.6)
    corrupt(monkeypatch, GraduatedTables, "_closed", lambda table: replace(table, intensities=-table.intensities))
    assert {"exits_sum", "invalid_rates"} <= closing_checks(
        tmp_path, "smoothing", export_tables="sick", smoothing={"method": "none"}
    )


@pytest.mark.closes_gate("exported_exits_add_up", "exported_states")
def test_an_export_that_lacks_an_exit_and_a_state_closes_the_gate(tmp_path, monkeypatch):
    corrupt(monkeypatch, tasks.closing.exports, "exported", lambda files: list(files)[:-1])
    states = {"sick": SICK, "well": SICK | {"to": ["dead"]}}
    failed = closing_checks(tmp_path, "exports", states=states, export_tables=["sick", "well"])
    assert {"exported_exits_add_up", "exported_states"} <= failed


def test_occupancy_starts_once_enough_lives_are_at_risk():
    entries = counts(("sick", 0, None, 4, 0), ("sick", 1, None, 6, 0), ("sick", 2, None, 5, 0))
    assert (first_well_observed(entries, thin=1), first_well_observed(entries, thin=10)) == (1, 2)


def test_a_life_that_changes_state_is_not_counted_twice_through_rounding():
    moving = counts(("sick", 0, None, 2, 0), ("sick", 0.1 + 0.2, "well", 0, 1), ("well", 0.3, None, 1, 0))
    assert first_well_observed(moving, thin=10) == 0


def test_a_start_that_is_listed_twice_gives_its_curves_once():
    shared = counts(("sick", 0, None, 2, 0), ("sick", 1, "dead", 0, 2))
    once, twice = (occupancy(shared, LAYOUTS, Estimates(occupancy_from=starts)) for starts in ([0], [0, 0]))
    assert twice.equals(once)


def test_transitions_out_of_a_state_that_nobody_reached_have_no_events():
    rates = pl.DataFrame({"segment": "all", "state": "sick", "to": ["well", "well", "dead"], "events": [1, 2, 4]})
    used = {state: dict.fromkeys(layout.exits, (0, 3)) for state, layout in LAYOUTS.items()}
    assert transition_events(rates.with_columns(x=0, x_end=3), used).drop("segment").rows() == [
        ("sick", "well", 3),
        ("sick", "dead", 4),
        ("well", "dead", 0),
    ]


def test_only_a_borrowed_state_may_go_without_a_table_and_never_all_states():
    fit, error = GraduatedTables("all", "sick", None, None), FitError("too few")
    outcomes = {("all", "sick"): fit, ("all", "well"): error}
    assert usable_fits(outcomes, ["well"]) == [fit]
    with pytest.raises(FitError, match="too few"):
        usable_fits(outcomes, ["sick"])
    with pytest.raises(FitError, match="too few"):
        usable_fits({("all", "well"): error}, ["well"])


def test_the_declared_codes_are_those_that_a_study_may_use():
    assert (tuple(GraduationMethod), tuple(TableUnit)) == (get_args(Method), get_args(Unit))
