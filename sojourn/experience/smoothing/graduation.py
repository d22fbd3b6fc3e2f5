"""Graduates one transition's experience by the method that the study chose."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, zip_longest

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError, InputError
from sojourn.core.messages import Message, Numeral, about
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.smoothing import constant_and_crude, gompertz, loess, positioning, whittaker_henderson
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.smoothing.result import Graduation, Smoothness
from sojourn.study.sections.smoothing import Method, Smoothing

_METHODS: dict[Method, Callable[[Experience, Smoothing], Graduation]] = {
    "whittaker_poisson": whittaker_henderson.poisson,
    "whittaker": whittaker_henderson.classical,
    "loess": loess.loess,
    "gompertz_makeham": gompertz.gompertz_makeham,
    "ratio": positioning.position_on_reference,
    "brass": positioning.position_on_reference,
    "none": constant_and_crude.crude,
}


def graduate(experience: Experience, smoothing: Smoothing, held: Sequence[Smoothness | None] = ()) -> Graduation:
    """Graduate a transition. Each piece between cliffs is graduated by itself, with its own parameters.

    The parameters of the piece with the most cells keep their plain names. Those of another read like "h from 35".
    A piece for which a smoothness is `held` takes that one.
    """
    _check(experience, smoothing)
    edges, notes = _piece_edges(experience, smoothing.cliffs)
    spans = list(pairwise(edges))
    pieces = [
        whittaker_henderson.poisson(piece, smoothing, own) if own else _METHODS[smoothing.method](piece, smoothing)
        for piece, own in zip_longest((experience.piece(*span) for span in spans), held)
    ]
    longest = max(spans, key=lambda span: span[1] - span[0])
    parameters: dict[str, float] = {}
    criteria = []
    for span, piece in zip(spans, pieces, strict=True):
        start, stop = (float(experience.breaks[edge]) for edge in span)
        for name, value in piece.parameters.items():
            parameters[name if span == longest else Message("%(name)s from %(start)s", name=name, start=start)] = value
        criteria.append(piece.criteria.with_columns(piece=pl.lit(start)))
        where = Message("From %(start)s to %(stop)s", start=start, stop=stop)
        notes += [about(where, note) if len(spans) > 1 else note for note in piece.notes]
    if empty := int((experience.exposure <= 0).sum()):
        notes.append(
            Message(
                "There is no exposure in %(some)s of %(all)s cells: their rates are inferred.",
                some=Numeral(empty),
                all=Numeral(experience.exposure.size),
            )
        )
    graduation = Graduation(
        values=np.hstack([piece.values for piece in pieces]),
        se=np.hstack([piece.se for piece in pieces]),
        influence=np.hstack([piece.influence for piece in pieces]),
        refit=partial(_refit, spans, [piece.refit for piece in pieces]) if len(spans) > 1 else pieces[0].refit,
        scale=pieces[0].scale,
        parameters=parameters,
        criteria=pl.concat(criteria),
        notes=notes,
        spans=spans,
        smoothness=tuple(piece.smoothness[0] for piece in pieces),
    )
    if not (np.isfinite(graduation.values).all() and np.isfinite(graduation.se).all()):
        raise FitError(f"Method '{smoothing.method}' gave a rate that is not finite. Use wider cells.")
    return graduation


def _refit(
    spans: list[tuple[int, int]], refits: list[Callable[[Experience], Floats]], experience: Experience
) -> Floats:
    """Refit each piece on another sample, and join the results."""
    return np.hstack([refit(experience.piece(*span)) for span, refit in zip(spans, refits, strict=True)])


def _check(experience: Experience, smoothing: Smoothing) -> None:
    """Refuse options that do not suit the table, and impossible events or exposure."""
    if isinstance(smoothing.h, tuple) and experience.entry_ages is None:
        raise InputError("'h' is a pair [entry age, clock], but this table has no entry ages. Give one number.")
    events, exposure = experience.events, experience.exposure
    possible = np.isfinite(events + exposure) & (events >= 0) & ((exposure > 0) | ((exposure == 0) & (events == 0)))
    if not possible.all():
        row, column = np.argwhere(~possible)[0]
        raise FitError(
            f"The cell {experience.describe(row, column)} has {events[row, column]:g} events on an exposure of "
            f"{exposure[row, column]:g}, which is impossible."
        )
    if not exposure.any() and smoothing.credibility is None:
        raise FitError("There is no exposure in any cell. Check the breaks, or merge this segment with another.")


def _piece_edges(experience: Experience, cliffs: tuple[float, ...]) -> tuple[list[int], list[Message]]:
    """Return the positions of the breaks that bound the pieces, and a note for each cliff that is not applied."""
    breaks = np.asarray(experience.breaks, dtype=float)
    edges, notes = [0], []
    for cliff in sorted(set(cliffs)):
        matches = np.flatnonzero(np.isclose(breaks[1:-1], cliff, rtol=TIME_TOLERANCE, atol=TIME_TOLERANCE))
        if not len(matches):
            raise InputError(
                f"The cliff at {cliff:g} is not one of the table's breaks strictly between {breaks[0]:g} and "
                f"{breaks[-1]:g}. To set a cell apart, give the break at which it starts."
            )
        edge = int(matches[0]) + 1
        if experience.exposure[:, edges[-1] : edge].any() and experience.exposure[:, edge:].any():
            edges.append(edge)
        else:
            notes.append(
                Message(
                    "The cliff at %(cliff)s is not applied, as there is no exposure on one side of it.",
                    cliff=float(cliff),
                )
            )
    return [*edges, len(breaks) - 1], notes
