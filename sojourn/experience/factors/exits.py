"""Fits the factors of one exit, and centres its effects so that the baseline is that of an average life."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import FitError
from sojourn.experience.factors.design import Design
from sojourn.experience.factors.exposure import FactorExposure, Sums
from sojourn.experience.factors.knots import read_between, steps_to_valuation
from sojourn.experience.factors.model import Estimate, ExitModel, Piece, weighted_exposure
from sojourn.experience.factors.terms import Term
from sojourn.experience.rounding import SAME_FIGURE
from sojourn.tables.basis import EffectKind


class Centre(NamedTuple):
    """What is taken from a term's values and given to the baseline: `mean` times its coefficients, plus `rest`.

    The first part is the term's mean over the expected events. The rest is held in a resample.
    """

    mean: Floats
    rest: float


class BandEvents(NamedTuple):
    """A term's events by level and band: those seen, and those expected `before` the factors and `after` them."""

    actual: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class ExitTask:
    """What the fit of one exit needs. The `reference` and the `plain` tables' rates are by cell.

    `time_by_date` is the time at risk by cell and by step of the calendar.
    """

    state: str
    exit: int
    exposure: FactorExposure
    design: Design
    time_by_date: Floats
    pieces: Sequence[Piece]
    reference: Floats
    plain: Floats

    @property
    def to(self) -> str:
        return self.exposure.layout.exits[self.exit]

    @property
    def time_at_risk(self) -> Floats:
        return np.asarray(self.time_by_date.sum(axis=1))

    def model(self, weights: Floats | None = None) -> ExitModel:
        return ExitModel(self.exposure, self.design, self.exit, self.pieces, self.reference, weights)


@dataclass(frozen=True)
class ExitFit:
    """The fitted factors of one exit.

    `exposure` is each cell's time at risk weighted by the relativities, and `exposure_without` the same without each
    term in turn. `added_variance` is what the error of the effects adds to that of each cell's log rate.
    `latest_exits_and_open_rates` are by level, for each term that is only levels.
    """

    design: Design
    pieces: list[Piece]
    coefficients: Floats
    covariance: Floats
    ridge_weights: Floats
    centres: dict[str, Centre]
    exposure: Floats
    exposure_without: dict[str, Floats]
    added_variance: Floats
    events: dict[str, BandEvents]
    latest_exits_and_open_rates: dict[str, Floats]
    is_settled: bool

    def shift(self) -> float:
        """Return what the centring adds to the logarithm of the baseline."""
        return sum(
            float(mean @ self.coefficients[self.design.coefficients[name]]) + rest
            for name, (mean, rest) in self.centres.items()
        )

    def values(self, term: Term, points: int = 0) -> tuple[Floats, Floats, Floats]:
        """Return a term's knots, or the starts of its steps, with its logs and their errors, by level and knot.

        A line has only two knots, and is read at so many `points` if they are given.
        """
        at, shapes = term.edges[:-1] if term.clock else term.knots.at, self.design.shapes[term.name]
        if term.clock == "calendar":
            at = steps_to_valuation(term.edges)
            past = read_between(term.knots.at, shapes, (at[:-1] + at[1:]) / 2)
            shapes = np.vstack([past, np.zeros(shapes.shape[1])])
        elif points and term.kind == EffectKind.LINE:
            at = np.linspace(at[0], at[-1], points)
            shapes = read_between(term.knots.at, shapes, at)
        own, (mean, rest) = self.design.coefficients[term.name], self.centres[term.name]
        matrix = np.kron(np.eye(term.shape[0]), shapes) - mean
        variances = (matrix @ self.covariance[own, own] * matrix).sum(axis=1)
        logs = matrix @ self.coefficients[own] - rest
        return at, logs.reshape(-1, at.size), np.sqrt(variances.clip(0)).reshape(-1, at.size)


def fit_exit(task: ExitTask) -> ExitFit:
    """Fit one exit. An error names the transition."""
    model = task.model()
    try:
        estimate = model.fit(task.time_at_risk)
    except FitError as error:
        raise FitError(f"states.{task.state}.factors, to {task.to}: {error}") from None
    task = replace(task, design=estimate.design)
    exposure, design, cells = task.exposure, task.design, task.exposure.cells
    equations, coefficients = estimate.equations, estimate.effects
    without = {term.name: _without(task, estimate, term) for term in exposure.terms}
    centres, shifts = _centres(task, estimate, without)
    shift = sum(shifts.values())
    moving = model.following(equations) - np.concatenate([centre.mean for centre in centres.values()])
    actual = exposure.actual(task.exit, np.ones(cells, bool))
    before = _before_factors(task, estimate)
    of_levels = [term for term in exposure.terms if not term.has_slope]
    latest = exposure.latest_exits_and_open_rates(task.exit, estimate.logs) if of_levels else ()
    return ExitFit(
        design=design,
        pieces=[replace(piece, smoothness=own) for piece, own in zip(task.pieces, estimate.smoothness, strict=True)],
        coefficients=coefficients,
        covariance=equations.covariance,
        ridge_weights=equations.weights[-len(design.ridges) :],
        centres=centres,
        exposure=weighted_exposure(estimate.logs, estimate.sums, cells) * np.exp(-shift),
        exposure_without={
            name: divide(totals, np.exp(estimate.logs[:cells])) * np.exp(shifts[name] - shift)
            for name, totals in without.items()
        },
        added_variance=(moving @ equations.covariance * moving).sum(axis=1),
        events={
            term.name: BandEvents(*(exposure.by_band(term, sums) for sums in (actual, before, estimate.sums)))
            for term in exposure.terms
        },
        latest_exits_and_open_rates={
            term.name: np.array([exposure.by_band(term, sums) for sums in latest]) for term in of_levels
        },
        is_settled=estimate.is_settled,
    )


def refit_exit(task: ExitTask, fit: ExitFit, weights: Floats) -> ExitFit:
    """Return the fit with the coefficients and the exposure of a resample, at the same weights of the penalties."""
    model = replace(task, design=fit.design, pieces=fit.pieces).model(weights)
    start = fit.exposure * np.exp(fit.shift())
    coefficients, exposure = model.refit(start, fit.coefficients, fit.ridge_weights)
    refitted = replace(fit, coefficients=coefficients)
    return replace(refitted, exposure=exposure * np.exp(-refitted.shift()))


def _before_factors(task: ExitTask, estimate: Estimate) -> Sums:
    """Return the events that the plain tables expect. The fit usually began at their rates, which spares a pass."""
    exposed, cells = task.time_at_risk > 0, task.exposure.cells
    if np.allclose(np.exp(estimate.first_logs[:cells])[exposed], task.plain[exposed], rtol=SAME_FIGURE, atol=0):
        return estimate.first_sums
    with np.errstate(divide="ignore"):
        return task.exposure.expected(np.append(np.log(task.plain), np.zeros(task.exposure.size - cells)))


def _without(task: ExitTask, estimate: Estimate, term: Term) -> Floats:
    """Return the events that each cell expects if a term is 0."""
    own, cells = task.design.coefficients[term.name], task.exposure.cells
    logs = task.design.matrix[:, own] @ estimate.effects[own]
    if term.kind == EffectKind.LINE:
        return task.exposure.expected(estimate.logs - np.append(np.zeros(cells), logs)).totals[:cells]
    # The sums by level, step or knot spare a pass over the stays. Between close knots, they are nearly exact.
    places = task.exposure.places[term.name]
    return np.asarray(estimate.sums.products[:cells, places] @ np.exp(-logs[places]))


def _centres(
    task: ExitTask, estimate: Estimate, without: dict[str, Floats]
) -> tuple[dict[str, Centre], dict[str, float]]:
    """Return each term's centre, and what that adds to the logarithm of the baseline.

    As many events are expected without a term as with it. Where terms go together that cannot hold both for each and
    for all, so it holds for all, and they share the difference. The calendar is 0 at the valuation instead.
    """
    design, cells = task.design, task.exposure.cells
    total = estimate.sums.totals[:cells].sum()
    centred = [term for term in task.exposure.terms if term.clock != "calendar" and total > 0]
    shifts = {term.name: float(np.log(total / without[term.name].sum())) for term in centred}
    if centred:
        by_date = task.time_by_date @ np.exp(estimate.logs[cells:][task.exposure.dates])
        left = np.log(total / (np.exp(estimate.logs[:cells]) @ by_date)) - sum(shifts.values())
        shifts = {name: shift + float(left) / len(centred) for name, shift in shifts.items()}
    means = divide(estimate.sums.totals[cells:] @ design.matrix, total)
    centres = {}
    for name, own in design.coefficients.items():
        mean = means[own] * (name in shifts)
        centres[name] = Centre(mean, shifts.get(name, 0.0) - float(mean @ estimate.effects[own]))
    return centres, {name: shifts.get(name, 0.0) for name in centres}
