"""Positions thin experience on a reference table, by a ratio or by Brass's relation, with credibility."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import FitError
from sojourn.core.messages import Message, Numeral
from sojourn.experience.rounding import SAME_FIGURE
from sojourn.experience.smoothing.constant_and_crude import constant_note, has_enough_events
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.smoothing.extrapolation import law_notes
from sojourn.experience.smoothing.likelihood import can_fit_slopes, maximise
from sojourn.experience.smoothing.result import Graduation
from sojourn.study.sections.smoothing import Smoothing

# Brass's slope is 1 where the experience has the reference's shape. Below this it is 0, within the accuracy of the fit.
_FLAT_SLOPE = 1e-4


def position_on_reference(experience: Experience, smoothing: Smoothing) -> Graduation:
    """Graduate by adjusting a reference table to the experience.

    With `credibility`, the result is Z × adjusted + (1 − Z) × reference, where Z = min(1, √(events / credibility)).
    """
    reference = checked_reference(experience, smoothing)
    events = float(experience.events.sum())
    graduation = _brass(experience, reference) if smoothing.method == "brass" else _ratio(experience, reference)
    notes = graduation.notes + zero_reference_notes(experience, reference)
    if smoothing.credibility is None:
        return replace(graduation, notes=notes if events else [constant_note(0)])
    # Limited fluctuation: the square-root rule.
    weight = min(1.0, (events / smoothing.credibility) ** 0.5)
    return Graduation(
        values=weight * graduation.values + (1 - weight) * reference,
        se=weight * graduation.se,
        influence=weight * graduation.influence,
        refit=partial(_blend, graduation.refit, weight, reference),
        parameters={**graduation.parameters, "credibility": weight},
        notes=notes if events else [Message("No event was observed, so the rates are those of the reference.")],
    )


def zero_reference_notes(experience: Experience, reference: Floats) -> list[Message]:
    """Return a note if any events fall where the reference is 0."""
    events = float(experience.events[reference == 0].sum())
    note = Message(
        "Some events (%(events)s) fall in cells where the reference is 0, and the rate stays 0.", events=events
    )
    return [note] if events else []


def checked_reference(experience: Experience, smoothing: Smoothing) -> Floats:
    """Return the reference's intensities, or raise `FitError` if they cannot serve for every cell."""
    reference = experience.reference
    if reference is None:
        raise FitError(f"The reference table '{smoothing.reference}' has no rates for this transition.")
    missing = np.argwhere(~(np.isfinite(reference) & (reference >= 0)))
    if len(missing):
        raise FitError(
            f"The reference table '{smoothing.reference}' has no finite rate in {len(missing)} cells, the first at "
            f"{experience.describe(*missing[0])}. Narrow the breaks to the table, or choose another."
        )
    if experience.events.any() and not (reference * experience.exposure).any():
        raise FitError(f"The reference table '{smoothing.reference}' is 0 wherever there is exposure. Choose another.")
    return reference


def _blend(refit: Callable[[Experience], Floats], weight: float, reference: Floats, experience: Experience) -> Floats:
    """Refit on another sample, and blend with the reference at the same credibility."""
    return weight * refit(experience) + (1 - weight) * reference


def _ratio(experience: Experience, reference: Floats) -> Graduation:
    """Graduate by the reference times the ratio of actual to expected events."""
    events, expected = experience.events.sum(), reference * experience.exposure
    return Graduation(
        values=_ratio_rates(reference, experience),
        se=reference * divide(np.sqrt(max(events, 1.0)), expected.sum()),
        influence=divide(expected, expected.sum()) * (events > 0),
        refit=partial(_ratio_rates, reference),
        parameters={"ratio": float(divide(events, expected.sum()))},
    )


def _ratio_rates(reference: Floats, experience: Experience) -> Floats:
    return reference * divide(experience.events.sum(), (reference * experience.exposure).sum())


def _brass(experience: Experience, reference: Floats) -> Graduation:
    """Fit logit q = alpha + beta logit q_reference by Poisson likelihood, or else fall back on a ratio.

    Here q = 1 − exp(−μ) is over one unit of the clock, whatever the cell's width. `design` is shaped (entry ages,
    cells, 2) and holds 1 and the reference's logit, or two zeros where the reference is 0, so that the rate stays 0
    there.
    """
    rates = np.where(reference > 0, reference, 1.0)
    logit = rates + np.log(-np.expm1(-rates))
    design = np.dstack([np.ones(logit.shape), logit]) * (reference > 0)[..., None]
    events = experience.events.sum()
    if not (has_enough_events(experience, 2) and _can_fit_brass(experience, design)):
        note = Message(
            "The events (%(events)s) are too few, or the reference is too flat, to estimate Brass's slope, so the "
            "rates are a fixed ratio of the reference.",
            events=float(events),
        )
        return replace(_ratio(experience, reference), notes=[note])
    estimate = maximise(partial(_brass_law, design), np.array([0.0, 1.0]), experience)
    alpha, beta = estimate.parameters.tolist()
    notes = []
    if beta < _FLAT_SLOPE:
        slope = 0.0 if beta > -_FLAT_SLOPE else beta
        notes.append(
            Message(
                "Brass's slope is %(slope)s: the observed rates do not rise where the reference's rates rise.",
                slope=Numeral(f"{slope:.3g}"),
            )
        )
    return Graduation(
        values=estimate.values,
        se=estimate.se,
        influence=divide(estimate.se**2 * experience.exposure, estimate.values),
        refit=partial(_refit_brass, design, estimate.parameters, reference),
        parameters={"alpha": alpha, "beta": beta},
        notes=notes + law_notes(divide(estimate.values, reference), experience, Message("the ratio to the reference")),
    )


def _can_fit_brass(experience: Experience, design: Floats) -> bool:
    """Return whether the reference differs, by more than rounding, between the cells that have events.

    A flat reference that has been averaged over other cells is flat only up to its last digits.
    """
    logits = design[(experience.events > 0) & (design[..., 0] > 0), 1]
    return can_fit_slopes(experience, design) and bool(np.ptp(logits) > SAME_FIGURE * max(np.abs(logits).max(), 1.0))


def _brass_law(design: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the intensities μ = log(1 + exp(logit q)), and their derivatives in alpha and beta."""
    logit = design @ parameters
    return np.logaddexp(0.0, logit) * design[..., 0], expit(logit)[..., None] * design


def _refit_brass(design: Floats, start: Floats, reference: Floats, experience: Experience) -> Floats:
    if not _can_fit_brass(experience, design):
        return _ratio_rates(reference, experience)
    return maximise(partial(_brass_law, design), start, experience).values
