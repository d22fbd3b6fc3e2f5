"""A triangle's exposure by origin: from a column of its file, from the study's keys, or from the study's own lives."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.database import Database, constant
from sojourn.core.errors import InputError, nearest
from sojourn.core.periods import Calendar
from sojourn.core.text import quoted
from sojourn.reserving.triangles.triangle import Triangle
from sojourn.study.schema import Study
from sojourn.study.values import beginning_of


class Exposure(NamedTuple):
    """Each origin's exposure or premium. The origins that are `complete` have all their claims in the triangle."""

    by_origin: Floats
    complete: Mask


def given_exposure(triangle: Triangle, by_origin: Mapping[str, float]) -> Exposure:
    """Return the exposure that a study or a file gives under each origin's name."""
    for origin in by_origin:
        if origin not in triangle.origins:
            raise InputError(f"exposure: there is no origin {quoted(origin)}. {nearest(origin, triangle.origins)}")
    for origin, latest in zip(triangle.origins, triangle.latest, strict=True):
        if origin not in by_origin:
            raise InputError(f"exposure: origin {quoted(origin)} has none. Give it, or 0 if nothing was covered.")
        if by_origin[origin] < 0 or (by_origin[origin] == 0 and latest != 0):
            raise InputError(
                f"exposure: that of origin {quoted(origin)} is {by_origin[origin]:g}. It must be above 0, or 0 for an "
                "origin without claims."
            )
    return Exposure(np.array([by_origin[origin] for origin in triangle.origins]), np.ones(len(triangle.origins), bool))


def study_exposure(db: Database, study: Study, triangle: Triangle, origin_months: int) -> Exposure | None:
    """Return the years in which the study's lives could have begun a claim, or None if it has no such lives.

    The extract is dated, and the database has the view `checked_stays`.
    """
    exits = study.graph.items()
    states = [state for state, to in exits if state not in study.claim_states and set(to) & set(study.onset_states)]
    if triangle.first_month is None or not states:
        return None
    months = triangle.first_month + origin_months * np.arange(len(triangle.origins) + 1)
    end = triangle.first_month + (triangle.diagonal + 1) * origin_months // triangle.steps_per_origin
    days = np.array([beginning_of(Calendar(months=1).first_day(int(month))) for month in months])
    seen_days = days.clip(max=beginning_of(Calendar(months=1).first_day(end)))
    select = db.text("triangles/exposure", states=constant(states), days=constant(seen_days.tolist()))
    if not (so_far := db.rows(select)):
        return None
    # The factors develop a whole origin, so one that is not over goes on at its pace so far.
    years = np.diff([up_to_day for (up_to_day,) in so_far]) * (np.diff(days) / np.diff(seen_days))
    # Before the window, the extract may hold only the claims that were still running at its start.
    window_start = -np.inf if study.data.observed.start is None else beginning_of(study.data.observed.start)
    return Exposure(years, (years > 0) & (days[:-1] >= window_start))
