"""Whittaker-Henderson graduation of an experience, Poisson and classical."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import FitError
from sojourn.core.messages import Message, Numeral
from sojourn.experience.rounding import exceeds, without_residues
from sojourn.experience.smoothing.constant_and_crude import constant, constant_rate, has_enough_events
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.smoothing.extrapolation import limit_extrapolation
from sojourn.experience.smoothing.penalised import PenalisedFit, PenalisedLeastSquares, PenalisedPoisson, intensity
from sojourn.experience.smoothing.penalty import Pair, Penalty, is_even
from sojourn.experience.smoothing.positioning import checked_reference, zero_reference_notes
from sojourn.experience.smoothing.result import Graduation, Smoothness
from sojourn.experience.smoothing.selection import Model, TooFewCellsError, select
from sojourn.study.sections.smoothing import Smoothing

_H_NAMES = ("h_entry_age", "h")
# A refit stops at this gain in log-likelihood, which is far below the sampling error that refits measure.
_REFIT_TOLERANCE = 1e-5


def poisson(experience: Experience, smoothing: Smoothing, held: Smoothness | None = None) -> Graduation:
    """Graduate the logarithm of the intensity by penalised Poisson likelihood: the method "whittaker_poisson".

    With a reference, it is the ratio to the reference that is graduated. A `held` smoothness is not chosen again.
    """
    if smoothing.reference is None:
        return _poisson(experience, smoothing, held)
    reference = checked_reference(experience, smoothing)
    expected = _against(reference, experience)
    ratios = _poisson(expected, smoothing, held) if expected.exposure.any() else constant(experience)
    return replace(
        ratios,
        values=ratios.values * reference,
        se=ratios.se * reference,
        refit=partial(_refit_against, reference, ratios.refit),
        notes=ratios.notes + zero_reference_notes(experience, reference),
    )


def _against(reference: Floats, experience: Experience) -> Experience:
    """Return the experience whose exposure is the events that the reference expects."""
    return replace(experience, exposure=experience.exposure * reference, events=experience.events * (reference > 0))


def _refit_against(reference: Floats, refit: Callable[[Experience], Floats], experience: Experience) -> Floats:
    return reference * refit(_against(reference, experience))


def _poisson(experience: Experience, smoothing: Smoothing, held: Smoothness | None) -> Graduation:
    penalties, notes = _supported_penalties(experience, smoothing)
    if not penalties:
        return constant(experience)
    model = PenalisedPoisson(experience.events, experience.exposure)
    fit, criteria, choice_notes = (
        (*select(model, [held.penalty], held.h, "reml", _H_NAMES), []) if held else _choose(model, penalties, smoothing)
    )
    values = intensity(fit.theta)
    graduation = Graduation(
        values=values,
        se=values * np.sqrt(fit.variance),
        influence=fit.influence,
        refit=partial(_refit_poisson, fit.penalty, fit.h, fit.penalty.band(fit.h), fit.theta),
        parameters=_parameters(fit),
        criteria=criteria,
        notes=notes + choice_notes,
        smoothness=(Smoothness(fit.penalty, fit.h, fit.theta),),
    )
    return limit_extrapolation(graduation, experience)


def _refit_poisson(penalty: Penalty, h: Pair, band: Floats, start: Floats, experience: Experience) -> Floats:
    """Return the intensities of another sample at the same h, or a constant if it cannot fix a slope."""
    if not experience.events.any():
        return np.zeros(penalty.shape)
    try:
        model = PenalisedPoisson(experience.events, experience.exposure)
        return intensity(model.solve(penalty, h, band, start, _REFIT_TOLERANCE))
    except FitError:
        if penalty.is_determined_by(experience.events > 0):
            raise
        return constant_rate(experience)


def classical(experience: Experience, smoothing: Smoothing) -> Graduation:
    """Graduate the crude q by penalised least squares, weighted by exposure: the method "whittaker"."""
    time_in_cell = _time_in_cell(experience)
    model = _least_squares(experience, time_in_cell)
    penalties, notes = _supported_penalties(experience, smoothing)
    if penalties:
        fit, criteria, choice_notes = _choose(model, penalties, smoothing)
        values, variance = without_residues(fit.theta) * time_in_cell, fit.variance
        if outside := int(((values < 0) | exceeds(values, 1.0)).sum()):
            notes.append(
                Message(
                    "The smoothed q is outside 0 to 1 in %(cells)s cells. Method 'whittaker_poisson' avoids this.",
                    cells=Numeral(outside),
                )
            )
        refit = partial(_refit_classical, fit.penalty, fit.h, time_in_cell)
        graduation = Graduation(
            values, variance, fit.influence, refit, "q", _parameters(fit), criteria, notes + choice_notes
        )
    else:
        values, variance = _constant_q(time_in_cell, experience), np.full(model.y.shape, 1 / model.weights.sum())
        graduation = replace(constant(experience), values=values, refit=partial(_constant_q, time_in_cell), scale="q")
    se = _binomial_error(experience, values, variance)
    return (
        limit_extrapolation(replace(graduation, se=se), experience, time_in_cell)
        if penalties
        else replace(graduation, se=se)
    )


def _time_in_cell(experience: Experience) -> Floats:
    """Return what q is divided by before it is smoothed, so that cells of different widths compare.

    It is the mean time that an entrant spends in the cell, or 1 everywhere if the widths are equal.
    """
    widths = experience.widths
    if is_even(widths):
        return np.ones(experience.exposure.shape)
    exit_intensity = poisson(replace(experience, events=experience.all_events), Smoothing()).values
    return divide(-np.expm1(-exit_intensity * widths), exit_intensity, widths)


def _least_squares(experience: Experience, time_in_cell: Floats) -> PenalisedLeastSquares:
    known = np.isfinite(experience.q)
    return PenalisedLeastSquares(
        np.where(known, experience.q, 0.0) / time_in_cell, np.where(known, experience.exposure, 0.0)
    )


def _binomial_error(experience: Experience, q: Floats, variance: Floats) -> Floats:
    """Return the standard errors of the graduated q, from the diagonal `variance` of (W + P)⁻¹.

    A crude q has the variance q(1 − q) over the lives at risk, so one dispersion for all cells would be wrong. Where q
    is near 0 or 1, the error is at least that of one event.
    """
    lives = experience.exposure / experience.widths + experience.all_events / 2
    time_per_life = divide(experience.exposure, lives, experience.widths)
    inverse_lives = variance * time_per_life  # 1 over the number of lives that the smoothed rate rests on
    bounded = np.clip(q, 0.0, 1.0)
    return np.sqrt(inverse_lives * np.maximum(bounded * (1 - bounded), np.minimum(inverse_lives, 0.25)))


def _constant_q(time_in_cell: Floats, experience: Experience) -> Floats:
    """Return the q that follow from one mean rate, weighted by exposure."""
    model = _least_squares(experience, time_in_cell)
    return time_in_cell * divide((model.weights * model.y).sum(), model.weights.sum())


def _refit_classical(penalty: Penalty, h: Pair, time_in_cell: Floats, experience: Experience) -> Floats:
    """Return the q of another sample at the same h, or a constant if it cannot fix a slope."""
    model = _least_squares(experience, time_in_cell)
    if not (model.weights.all() or penalty.is_determined_by(model.weights > 0)):
        return _constant_q(time_in_cell, experience)
    return without_residues(model.fit(penalty, h).theta) * time_in_cell


def _supported_penalties(experience: Experience, smoothing: Smoothing) -> tuple[list[Penalty], list[Message]]:
    """Return a penalty for each order z that the events can support, and notes on those dropped.

    If no order that the study asks for is supported, the highest lower one that is takes their place. An empty list
    means that the rate must be constant.
    """
    events = experience.events
    if events.size == 1:
        return [], []

    def is_supported(penalty: Penalty) -> bool:
        return has_enough_events(experience, penalty.polynomials.shape[-1]) and penalty.is_determined_by(events > 0)

    asked = [Penalty(experience.axes, z) for z in smoothing.orders]
    kept = [penalty for penalty in asked if is_supported(penalty)]
    dropped = ", ".join(str(penalty.z) for penalty in asked if penalty not in kept)
    cause = Message(
        "The events (%(events)s) are too few, or in too few cells, for z = %(orders)s",
        events=float(events.sum()),
        orders=dropped,
    )
    if kept:
        return kept, [Message("%(cause)s, so that order of differences is not tried.", cause=cause)] if dropped else []
    # Many events in one cell cannot fix a slope either, but a constant would contradict them.
    if has_enough_events(experience, 2):
        for z in range(asked[0].z - 1, 0, -1):
            if is_supported(lower := Penalty(experience.axes, z)):
                return [lower], [Message("%(cause)s, so z = %(z)s is used, with h chosen for it.", cause=cause, z=z)]
    return [], []


def _choose(
    model: Model, penalties: list[Penalty], smoothing: Smoothing
) -> tuple[PenalisedFit, pl.DataFrame, list[Message]]:
    """Return the best fit, its criteria and any note. A given h holds only for the order that it was given with."""
    h = None
    if smoothing.h is not None and penalties[0].z in smoothing.orders:
        h = smoothing.h if isinstance(smoothing.h, tuple) else (smoothing.h, smoothing.h)
    try:
        return *select(model, penalties, h, smoothing.criterion, _H_NAMES), []
    except TooFewCellsError:
        note = Message(
            "The cells are too few for %(criterion)s, so h is chosen by reml.", criterion=smoothing.criterion
        )
        return *select(model, penalties, h, "reml", _H_NAMES), [note]


def _parameters(fit: PenalisedFit) -> dict[str, float]:
    return {**{_H_NAMES[axis]: fit.h[axis] for axis in fit.penalty.smoothed_axes}, "z": float(fit.penalty.z)}
