"""Measures how far the error in a table's last cells moves the reserve, once a closure has carried it on.

Elsewhere the errors of neighbouring cells offset each other. A closure repeats one error for the rest of a stay.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.gaps import relative_gap
from sojourn.core.mapper import Mapper
from sojourn.core.units import convert
from sojourn.experience.closure import carried_on, first_fitted
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.claim_states import is_in_claim
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.gate_figures import gross_size
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.schema import Study
from sojourn.study.sections.regression import Model
from sojourn.study.sections.states import Closure
from sojourn.study.sections.valuation import Origin
from sojourn.tables.regression import RegressionKind

_SCHEMA = {"state": pl.String, "to": pl.String, "events": pl.Int64, "share": pl.Float64}
# Far along a trend the error has no bound. A rate this uncertain is as good as unknown.
_LARGEST_LOG_ERROR = 3.0
_HIGHEST_LOGISTIC = 0.9
_DECIMALS = 3


@dataclass(frozen=True)
class Tail:
    """The rates of one exit that a closure carries on, up to `until`.

    `cells` has a row for each cell of the state: `x`, `x_end`, the `exposure`, the mean `intensity` and the `events`
    that it rests on. Its relative error is 1 / √events. Segments are pooled, since their errors offset each other.
    """

    state: str
    to: str
    closure: Closure
    until: float
    cells: pl.DataFrame

    def raised(self, table: StateTable) -> StateTable:
        """Return a table whose rates under the closure are one standard error higher."""
        last = self.cells.row(-1, named=True)
        middles = (table.breaks[:-1] + table.breaks[1:]) / 2
        closed = np.flatnonzero((middles > last["x_end"]) & (middles < self.until))
        if not closed.size:
            return table
        intensities = table.intensities.copy()
        rates = intensities[table.exits.index(self.to)]
        if last["intensity"] > 0:
            rates[:, closed] *= np.exp(self._log_errors(table.breaks[closed[0] : closed[-1] + 2], table))
        elif last["exposure"] > 0:
            # No multiple of a rate of 0 shows its error, so it takes that of one event.
            rates[:, closed] += 1 / last["exposure"]
        return replace(table, intensities=intensities)

    def _log_errors(self, added_breaks: Floats, table: StateTable) -> Floats:
        """Return the standard error of the log of each added rate, from moving each fitted cell by its own in turn."""
        breaks = np.append(self.cells["x"], self.cells["x_end"][-1])
        first = first_fitted(breaks, self.closure.fit_from)
        rates, events = self.cells[first:].select("intensity", "events").to_numpy().T
        if self.closure.method == "logistic":
            # It refuses 1 a year, which the mean life's rate can reach although the table's does not.
            rates = np.minimum(rates, _HIGHEST_LOGISTIC * convert(1, table.unit, "year"))
        # Downwards, for the same reason. The first row is left as it is.
        moved = rates * np.exp(-np.eye(rates.size + 1, rates.size, -1) / np.sqrt(np.maximum(events, 1)))
        added = carried_on(moved, breaks[first:], added_breaks, table.unit, self.closure.method)
        changes = np.log(divide(added[1:], added[:1], 1.0).clip(np.exp(-_LARGEST_LOG_ERROR)))
        return np.asarray(np.sqrt((changes**2).sum(axis=0)).clip(0, _LARGEST_LOG_ERROR))


def find_tails(study: Study, smoothed: pl.DataFrame | None, expected: pl.DataFrame | None) -> Iterator[Tail]:
    """Yield the tail of each valued exit whose closure carries on the experience or a regression.

    `smoothed` and `expected` are the tables SMOOTHED_RATES and MODEL_EXPECTED, if the run has them.
    """
    for state in (state for state in study.valued_states if state in study.closures):
        layout = study.layouts[state]
        for to in layout.exits:
            for origin in study.basis.origins(state, to) or [Origin(state=state, to=(to,), experience=True)]:
                until, name = min(origin.span_on(layout.kind)[1], study.closures[state].to), origin.model or ""
                if until <= layout.breaks[-1]:
                    continue
                if origin.experience and smoothed is not None:
                    cells = _of_experience(smoothed.filter(pl.col("x") < layout.breaks[-1], state=state, to=to))
                elif name in study.models and expected is not None:
                    cells = _of_model(expected.filter(model=name, state=state, to=to), study.models[name])
                else:
                    continue
                # An exit that nobody took has a check of its own.
                if cells["events"].sum() > 0:
                    yield Tail(state, to, study.closures[state], until, cells)
                    break


def _of_experience(rates: pl.DataFrame) -> pl.DataFrame:
    """Count a smoothed rate as the events that would give a crude rate its standard error."""
    as_events = ((pl.col("intensity") / pl.col("intensity_se")) ** 2).fill_nan(None).fill_null(0)
    # Bands of entry age borrow from each other, so theirs cannot be added up.
    by_segment = rates.group_by("segment", "x", "x_end", maintain_order=True).agg(
        pl.col("exposure").sum(),
        pl.col("intensity").mean(),
        events=pl.max_horizontal(as_events.max(), pl.col("events").sum()),
    )
    totals = pl.col("exposure", "events").sum(), pl.col("intensity").fill_nan(None).mean().fill_null(0)
    return by_segment.group_by("x", "x_end").agg(*totals).sort("x")


def _of_model(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """A baseline that is not smoothed rests on each cell's own events, and a law on all those of its period."""
    # A law has rates where nobody was at risk. Those of the cell before stand for them.
    intensity = (pl.col("expected") / pl.col("exposure")).fill_nan(None).forward_fill().fill_null(0)
    events, cells = pl.col("events"), cells.sort("x")
    if model.kind not in (RegressionKind.COX, RegressionKind.AALEN):
        events = events.sum().over(pl.Series(np.searchsorted(sorted(model.cuts), cells["x_end"])))
    return cells.with_columns(events=events.cast(pl.Float64), intensity=intensity)


@dataclass(frozen=True)
class _Valuer:
    portfolio: Portfolio
    basis: Basis
    curve: DiscountCurve

    def __call__(self, tail: Tail | None) -> pl.DataFrame:
        """Return the cash flows with one tail raised, or with none."""
        basis = {
            key: tail.raised(table) if tail and key[1] == tail.state else table for key, table in self.basis.items()
        }
        return self.portfolio.value(ValuationRequest(basis, self.curve, cash_flows=True, coverage=False)).cash_flows


def closure_errors(
    tails: Sequence[Tail], portfolio: Portfolio, basis: Basis, curve: DiscountCurve, mapper: Mapper = map
) -> pl.DataFrame:
    """Return the table CLOSURE_ERRORS. The running claims are judged alone too, as the cover can be far larger."""
    central, *raised = mapper(_Valuer(portfolio, basis, curve), [None, *tails])
    parts = (is_in_claim(portfolio.products) & ~pl.col("later"), pl.col("state").is_not_null())

    def share(flows: pl.DataFrame, part: pl.Expr) -> float:
        before, after = central.filter(part), flows.filter(part)
        return relative_gap(_value(after) - _value(before), gross_size(before), _DECIMALS)

    rows = [
        (tail.state, tail.to, round(tail.cells["events"][-1]), max(share(flows, part) for part in parts))
        for tail, flows in zip(tails, raised, strict=True)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _value(flows: pl.DataFrame) -> float:
    return float(flows["present_value"].sum())
