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

    def on_leaving(state: str) -> tuple[float, float]:
        layout = layouts[state]
        end = closures[state].to if state in closures else layout.breaks[-1]
        first, last = (convert(time, layout.unit, "year") for time in (layout.breaks[0], end))
        if layout.kind == "age":
            return first, last
        return (ages[state][0], ages[state][1] + last) if state in ages else _ANY_AGE

    # Each round follows the lives through one more state.
    for _ in layouts:
        for origin, layout in layouts.items():
            youngest, oldest = on_leaving(origin)
            for state in (to for to in layout.exits if to in ages and layouts[to].kind == "duration"):
                ages[state] = min(ages[state][0], youngest), max(ages[state][1], min(oldest, _ANY_AGE[1]))
    return ages
