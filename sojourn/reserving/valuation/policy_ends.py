"""Tells the stops that are a policy's own end from those that only end its observation. Times are the extract's.

A stop was known at the valuation if it had passed, or if it lies beyond all that the extract observed. One in between
may be hindsight, and one that all running lives share may be the date of the extract.
"""

from math import inf, isfinite
from typing import NamedTuple

import polars as pl

from sojourn.core.database import Database, constant
from sojourn.core.ties import snap
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.schema import Study
from sojourn.study.values import end_of

# An extract is drawn within so many days of the last thing that it observes.
_DAYS_TO_EXTRACT = 92


class PolicyEnds(NamedTuple):
    """The rows of the table POLICY_ENDS, and the `id` and `stop` of the lives whose stop could be read otherwise."""

    ends: pl.DataFrame
    doubtful: pl.DataFrame


def find_policy_ends(db: Database, study: Study, scale: TimeScale) -> PolicyEnds:
    """Return the policies' own ends. The database has what `declare_valuation` gave it."""
    assert study.valuation is not None
    data, valued_at = study.data, snap(end_of(study.valuation.date))
    stops = pl.DataFrame(schema={"id": pl.String, "to": pl.String, "stop": pl.Float64})
    # A life that is missing from later snapshots has left since, which the valuation could not know.
    if study.values_cover and not data.snapshots:
        stops = db.connection.sql(db.text("valuation/last_stops")).pl()
    stop, has_exit = pl.col("stop"), pl.col("to").is_not_null()
    # An open stay is often given the last day observed as its stop, which is one day short of that day's end.
    one_day = float(scale.dated)
    has_passed = (stop < valued_at - one_day) | (has_exit & (stop <= valued_at))
    is_known, is_doubtful = pl.lit(False), pl.lit(False)
    if stops.height and data.stop_means != "end_of_observation":
        window_end = inf if data.observed.to is None else snap(end_of(data.observed.to))
        last_event = _last_event(db, study)
        is_known = stop > max(window_end, last_event + one_day)
        # A move or a death is never known in advance. A lapse may be, or the extract may run on beyond the window.
        is_notice = is_known & has_exit & ~pl.col("to").is_in([*study.clocks, *study.final_states])
        if data.stop_means == "end_of_cover":
            is_known = ~has_exit | is_notice
        else:
            censored = stops.filter(~has_exit & ~has_passed)["stop"]
            is_known, is_doubtful = _read_censorings(db, censored, (valued_at, window_end), last_event, scale)
            is_known, is_doubtful = is_known & ~has_exit, (is_doubtful & ~has_exit) | is_notice
    ends = stops.filter(has_passed | is_known).select("id", "stop", known_in_advance=~has_passed)
    return PolicyEnds(ends.sort("id"), stops.filter(is_doubtful & ~has_passed).select("id", "stop"))


def _read_censorings(
    db: Database, stops: pl.Series, observed: tuple[float, float], last_event: float, scale: TimeScale
) -> tuple[pl.Expr, pl.Expr]:
    """Return whether each of the `stops` without an exit is a policy's end, and whether that reading is in doubt.

    `observed` holds the valuation time and the end of the window.
    """
    if stops.is_empty():
        return pl.lit(False), pl.lit(False)
    stop, one_day, latest = pl.col("stop"), float(scale.dated), float(stops.to_numpy().max())
    window_end = observed[1]
    horizon = max(window_end, last_event + one_day)

    def is_usual(time: float) -> bool:
        """Return whether most of the lives that are still there on the day of `time` stop on it."""
        [(running,)] = db.rows(f"SELECT count(*) FROM checked_stays WHERE rule IS NULL AND stop > {constant(time)}")
        return int(stops.is_between(time - one_day, time).sum()) > int(running)

    is_known = stop > horizon
    is_doubtful = ~is_known
    for end in (*observed, min(latest, horizon)):
        if isfinite(end) and is_usual(end):
            is_doubtful &= ~stop.is_between(end - one_day, end)
    if latest > horizon and is_usual(latest) and (stops == latest).sum() > (stops > horizon).sum() / 2:
        is_near = latest - horizon <= _DAYS_TO_EXTRACT * scale.length_of("day")
        if is_near and (stops == latest).sum() > 1:
            # It is the extract's date, and surely so if events are observed between the window and it.
            return pl.lit(False), (is_doubtful | is_known) & ((stop != latest) | (last_event <= window_end))
        is_doubtful |= stop == latest
    return is_known, is_doubtful


def _last_event(db: Database, study: Study) -> float:
    """Return when the extract last shows a life to change state or to die."""
    states = constant([*study.clocks, *study.final_states])
    [(time,)] = db.rows(f"""SELECT max(stop) FROM checked_stays WHERE rule IS NULL AND list_contains({states}, "to")""")
    return -inf if time is None else float(time)
