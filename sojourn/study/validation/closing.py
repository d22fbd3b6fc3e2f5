"""Mistakes that only show when one part of a study is read against another."""

from sojourn.core.text import fold
from sojourn.study import gates
from sojourn.study.schema import Study
from sojourn.study.sections import (
    backtest,
    data,
    estimation_risk,
    late_claims,
    processes,
    quality,
    references,
    regression,
)
from sojourn.study.validation import factors, solvency, valuation
from sojourn.study.values import MAX_BREAKS, Mistakes, must_be_one_of

MAX_STATES = 50
MAX_CELLS = 20_000


def mistakes(study: Study) -> Mistakes:
    """Yield every mistake of a study of lives, as its place in the file and what to do."""
    for part in (_graph, _tables, factors.mistakes, valuation.mistakes, solvency.mistakes):
        yield from part(study)
    for section in (data, gates, quality, references, estimation_risk, backtest, regression, processes, late_claims):
        yield from section.mistakes(study)


def _graph(study: Study) -> Mistakes:
    """Yield the mistakes in the states and their exits."""
    if len(study.graph) > MAX_STATES:
        yield ("states",), f"{len(study.graph)} states, and the limit is {MAX_STATES}."
    if not study.layouts:
        yield ("states",), "no state has an exit. Give one a 'to'."
    spellings: dict[str, str] = {}
    for name in study.graph:
        if spellings.setdefault(fold(name), name) != name:
            yield ("states",), f"'{name}' and '{spellings[fold(name)]}' differ only in spelling. Write it one way."
    for name, state in study.states.items():
        if name in state.to:
            yield ("states", name, "to"), f"'{name}' cannot be its own exit."
        if len(set(state.to)) < len(state.to):
            yield ("states", name, "to"), "an exit is listed twice."
        for to in state.smoothing_by_exit:
            yield from must_be_one_of(("states", name, "smoothing_by_exit", to), to, state.to, f"an exit of '{name}'")


def _tables(study: Study) -> Mistakes:
    """Yield the mistakes in the tables' cells, closures and segments."""
    for name, layout in study.layouts.items():
        place, breaks = ("states", name), layout.breaks
        if layout.surface and layout.kind == "age":
            yield (*place, "entry_ages"), "a surface is by age at entry and duration. Set 'clock: duration'."
        bands = len(layout.entry_ages) - 1 if layout.entry_ages else 1
        if (cells := (len(breaks) - 1) * bands) > MAX_CELLS:
            yield place, f"the table has {cells:,} cells, and the limit is {MAX_CELLS:,}. Take longer steps."
        if closure := study.closures.get(name):
            if closure.to < breaks[-1]:
                yield (*place, "closure", "to"), f"a table cannot close before its last break, {breaks[-1]:g}."
            if (closure.to - breaks[-1]) / (breaks[-1] - breaks[-2]) > MAX_BREAKS:
                yield (*place, "closure", "to"), f"this adds more than {MAX_BREAKS:,} cells. It is in {layout.unit}s."
            # A law needs no trend, and a reference's is fitted on its own cells.
            is_fitted = closure.method != "constant" and name in study.used_experience
            if is_fitted and sum(x >= (closure.fit_from or breaks[0]) for x in breaks) < 3:
                yield (*place, "closure"), "a trend of the experience needs at least two cells to be fitted on."
    if study.segments.ages and all(layout.kind != "duration" or layout.surface for layout in study.layouts.values()):
        yield (
            ("segments", "ages"),
            "no state would use these bands: they are for duration clocks without entry_ages.",
        )
    if len({fold(column) for column in study.segments.columns}) < len(study.segments.columns):
        yield ("segments", "columns"), "a column is listed twice."
    if study.estimates.occupancy_from and len(study.layouts) < 2:
        yield ("estimates", "occupancy_from"), "only one state has exits. Use that state's 'curves_from'."
