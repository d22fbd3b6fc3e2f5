"""The error that a closure carries on, against figures worked out on paper."""

import numpy as np
import polars as pl
import pytest

from sojourn.experience.closure import close
from sojourn.experience.state_table import StateTable
from sojourn.reserving.estimation_risk.closures import Tail, find_tails
from sojourn.study.load import load_study
from sojourn.study.sections.states import Closure
from tests.small_studies import claims, study_of
from tests.studies import run_study, write_study

BREAKS = np.array([0.0, 1, 2, 3])
CELLS = pl.DataFrame({"x": BREAKS[:-1], "x_end": BREAKS[1:], "exposure": 250.0, "events": [400.0, 100, 25]})
EXIT = {"state": "sick", "to": "well"}
LAW = {"law": {"name": "constant", "mu": 0.1, "unit": "month"}}


def raised(rates, until=np.inf, **closure):
    closure = Closure(to=5, **closure)
    table = close(StateTable("duration", "month", ("well",), BREAKS, None, np.array([[rates]])), closure)
    tail = Tail("sick", "well", closure, until, CELLS.with_columns(intensity=np.array(rates)))
    return tail.raised(table).intensities.ravel()


def test_a_held_rate_has_the_error_of_the_last_cell_as_far_as_its_piece_goes():
    assert raised([0.3, 0.2, 0.1], until=4) == pytest.approx([0.3, 0.2, 0.1, 0.1 * np.exp(1 / 5), 0.1])


def test_a_trend_adds_the_error_of_its_slope():
    # n cells on, the log is (1 + n/2) times the third cell's less n/2 times the first's.
    errors = [np.hypot((1 + n / 2) / 5, n / 2 / 20) for n in (1, 2)]
    assert raised([0.1] * 3, method="log_linear")[3:] == pytest.approx(0.1 * np.exp(errors))


def test_a_held_zero_has_the_error_of_one_event():
    assert raised([0.3, 0.2, 0.0])[3:] == pytest.approx([1 / 250] * 2)


def test_a_mean_rate_too_high_for_a_logistic_closure_still_has_an_error():
    closure = Closure(to=4, method="logistic")
    table = close(StateTable("duration", "month", ("well",), BREAKS, None, np.full((1, 1, 3), 0.05)), closure)
    higher = Tail("sick", "well", closure, 4, CELLS.with_columns(intensity=0.1)).raised(table)
    # Moving the last cell moves the next by more, since it also tilts the line.
    assert np.exp(1 / 5) < higher.intensities[0, 0, -1] / 0.05 < 2


def closed(*sources, **model):
    return study_of(
        {"breaks": [0, 1, 2, 3], "closure": {"to": 60, "exit": "none"}},
        data={"episodes": {"path": "stays.csv"}, "observed": {"to": 12}},
        models={"m": EXIT | {"kind": "cox"} | model},
        basis={"sources": [*(EXIT | source for source in sources), EXIT | LAW | {"to": "dead"}]},
        contract={"annuities": [{"state": "sick", "amount": 1}]},
        valuation={"date": 12, "discount": 0},
    )


@pytest.mark.parametrize(
    ("study", "events"),
    [
        (closed({"model": "m"}), [25]),
        (closed({"model": "m"}, kind="piecewise", cuts=[1]), [125]),
        (closed({"model": "m"}, kind="weibull"), [525]),
        # One segment's smoothed rate is as precise as 100 events, and the other's rate is 0.
        (closed(), [100]),
        (closed({"model": "m", "until": 2}, {"experience": True, "from": 2}), [100]),
        (closed({"model": "m", "until": 3}, LAW | {"from": 3}), []),
    ],
)
def test_the_last_rate_rests_on_the_events_that_its_source_pools(tmp_path, study, events):
    cells = CELLS.with_columns(**{key: pl.lit(value) for key, value in EXIT.items()})
    smoothed = pl.concat(
        [
            cells.with_columns(segment=pl.lit("a"), intensity=0.1, intensity_se=0.01),
            cells.with_columns(segment=pl.lit("b"), events=0.0, intensity=0.0, intensity_se=None),
        ]
    )
    expected = cells.with_columns(model=pl.lit("m"), expected="events")
    tails = find_tails(load_study(write_study(tmp_path, study)), smoothed, expected)
    assert [tail.cells["events"][-1] for tail in tails] == pytest.approx(events)


def test_a_cox_baseline_held_on_few_events_is_warned_of_with_what_it_moves(tmp_path):
    stays = claims(300, seed=1).with_columns(stop=pl.when(pl.col("to").is_not_null()).then("stop"))
    ran = run_study(
        write_study(tmp_path, closed({"model": "m"}), stays=stays), until="sensitivities", gates=["sensitivities"]
    )
    events = ran.table("model_expected")["events"][-1]
    rates = ran.table("basis").filter(to="well")["intensity"].to_numpy() + 0.1

    def reserve(monthly):
        hazard, total = np.append(0, monthly.cumsum()), 0.0
        for now in ran.table("reserves")["duration_months"]:
            total += np.exp(np.interp(now, np.arange(61), hazard) - hazard[int(now) + 1 :]).sum()
        return total

    higher = np.append(rates[:3], (rates[3:] - 0.1) * np.exp(events**-0.5) + 0.1)
    [found] = ran.checks["thin_closure"].examples
    assert (found["to"], int(found["events"])) == ("well", events)
    assert float(found["share"]) == pytest.approx(1 - reserve(higher) / reserve(rates), abs=6e-4)


def test_cells_in_which_nobody_was_at_risk_leave_a_tail_that_can_be_raised(tmp_path):
    empty = pl.DataFrame({"exposure": [250.0, 250, 0], "events": [400.0, 100, 0], "intensity": [1.6, 0.4, None]})
    cells = CELLS.with_columns(*empty, **{key: pl.lit(value) for key, value in EXIT.items()}).with_columns(
        model=pl.lit("m"), segment=pl.lit("all"), expected="events", intensity_se=pl.col("intensity") / 10
    )
    table = close(StateTable("duration", "month", ("well",), BREAKS, None, np.ones((1, 1, 3))), Closure(to=4))
    for study, multiple in ((closed({"model": "m"}, kind="piecewise", cuts=[1]), np.exp(1 / 10)), (closed(), 1)):
        [tail] = find_tails(load_study(write_study(tmp_path, study)), cells, cells)
        assert tail.raised(table).intensities[0, 0, -1] == pytest.approx(multiple)
