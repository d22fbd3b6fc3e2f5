"""Tells between what ages a future stay can begin, from the tables of the states that lead to it."""

from collections.abc import Mapping

from sojourn.core.units import convert
from sojourn.study.sections.states import Closure, Layout

OLDEST_LIFE = 130
"""The age, in years, that no life passes."""
# The ages that a table is taken to cover when it says nothing of age.
_ANY_AGE = (0.0, float(OLDEST_LIFE))


def ages_on_entry(layouts: Mapping[str, Layout], closures: Mapping[str, Closure]) -> dict[str, tuple[float, float]]:
    """Return the youngest and the oldest age at entry of each state that has entry ages, those included."""
    ages = {state: (own[0], own[-1]) for state, layout in layouts.items() if (own := layout.entry_ages)}

    # Each round follows the lives through one more state.
    for _ in layouts:
        for origin, layout in layouts.items():
            youngest, oldest = _attained(layout, closures.get(origin), ages.get(origin))
            for state in (to for to in layout.exits if to in ages and layouts[to].kind == "duration"):
                ages[state] = min(ages[state][0], youngest), max(ages[state][1], min(oldest, _ANY_AGE[1]))
    return ages


def ages_in_state(layouts: Mapping[str, Layout], closures: Mapping[str, Closure]) -> dict[str, tuple[float, float]]:
    """Return the youngest and the oldest age that the table of each state covers."""
    on_entry = ages_on_entry(layouts, closures)
    return {state: _attained(layout, closures.get(state), on_entry.get(state)) for state, layout in layouts.items()}


def _attained(layout: Layout, closure: Closure | None, on_entry: tuple[float, float] | None) -> tuple[float, float]:
    first, last = (
        convert(time, layout.unit, "year") for time in (layout.breaks[0], closure.to if closure else layout.breaks[-1])
    )
    if layout.kind == "age":
        return first, last
    return (on_entry[0], on_entry[1] + last) if on_entry else _ANY_AGE
