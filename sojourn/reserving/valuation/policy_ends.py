"""Tells the stops that are a policy's own end from those that only end its observation. Times are the extract's.

A stop is read from its own row and the study alone. The rest of the book only says whether that reading is in doubt.
"""

from math import inf
from typing import NamedTuple

import polars as pl

from sojourn.core.database import Database
from sojourn.core.ties import snap
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.schema import Study
from sojourn.study.values import end_of

_STOP, _HAS_EXIT = pl.col("stop"), pl.col("to").is_not_null()
_NEVER = pl.lit(False)


class PolicyEnds(NamedTuple):
    """The rows of the table POLICY_ENDS, and the `id` and `stop` of the lives whose stop could be read otherwise.

    The `shared` ones are read as ends of cover, and look like the date of the extract. The others are `unsure`.
    """

    ends: pl.DataFrame
    unsure: pl.DataFrame
    shared: pl.DataFrame


def find_policy_ends(db: Database, study: Study, scale: TimeScale) -> PolicyEnds:
    """Return the policies' own ends. The database has what `declare_valuation` gave it."""
    assert study.valuation is not None
    data, valued_at = study.data, snap(end_of(study.valuation.date))
    stops = pl.DataFrame(schema={"id": pl.String, "to": pl.String, "stop": pl.Float64})
    # A life that is missing from later snapshots has left since, which the valuation could not know.
    if study.values_cover and not data.snapshots:
        stops = db.connection.sql(db.text("valuation/last_stops")).pl()
    # An open stay is often given the last day observed as its stop, which is one day short of that day's end.
    one_day = float(scale.dated)
    has_passed = (valued_at - one_day > _STOP) | (_HAS_EXIT & (valued_at >= _STOP))
    running = stops.filter(~has_passed)

    window_end = valued_at if data.policies else inf
    if study.known_until is not None:
        window_end = study.known_until
    # A move or a death is never known in advance. A lapse may be, or the extract may run on beyond the window.
    is_notice = (window_end < _STOP) & _HAS_EXIT & ~pl.col("to").is_in([*study.clocks, *study.final_states])
    is_end = is_unsure = is_shared = _NEVER
    if data.stop_means == "end_of_cover":
        is_end = ~_HAS_EXIT | is_notice
    elif data.stop_means is None and running.height:
        is_end = ~_HAS_EXIT & (window_end < _STOP)
        [(without_stop,)] = db.rows(db.text("valuation/lives_without_stop"))
        book = _InForce(running, without_stop)
        is_unsure, is_shared = book.doubts_on_ends(is_end)
        is_cut_off = pl.any_horizontal(book.usual_stops(end - one_day, end) for end in (valued_at, window_end))
        is_unsure |= is_notice | (~_HAS_EXIT & ~is_end & ~is_cut_off)
    ends = stops.filter(has_passed | is_end).select("id", "stop", known_in_advance=~has_passed)
    return PolicyEnds(ends.sort("id"), *(running.filter(one).select("id", "stop") for one in (is_unsure, is_shared)))


class _InForce(NamedTuple):
    """The lives in force: the last `stops` of those that have one, and the number of the others."""

    stops: pl.DataFrame
    without_stop: int

    def lives_after(self, time: float) -> int:
        return self.without_stop + int((self.stops["stop"] > time).sum())

    def usual_stops(self, first: float, last: float) -> pl.Expr:
        """Select the stops between two times, if they are those of most of the lives that are still there."""
        is_then = ~_HAS_EXIT & _STOP.is_between(first, last)
        return is_then if self.stops.filter(is_then).height > self.lives_after(last) else _NEVER

    def doubts_on_ends(self, is_end: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        """Select the end that most lives have: first if it may be the extract's date, then if it has all its marks."""
        counts = self.stops.filter(is_end).group_by("stop").len()
        for stop, lives in counts.filter(pl.col("len") > self.lives_after(-inf) / 2).rows():
            is_then = is_end & (pl.col("stop") == stop)
            return (_NEVER, is_then) if lives > 1 and not self.lives_after(stop) else (is_then, _NEVER)
        return _NEVER, _NEVER
