"""Says when each state's experience ends."""

from math import inf

from sojourn.core.ties import snap
from sojourn.study.schema import Study
from sojourn.study.values import end_of


def experience_ends(study: Study) -> dict[str, float]:
    """Return the time, on the extract's scale, after which each state's stays are neither exposure nor events."""
    last_day = study.data.observed.to
    return dict.fromkeys(study.clocks, inf if last_day is None else snap(end_of(last_day)))
