"""Puts the effects that were found on a basis, as a fit that included them would."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
import polars as pl

from sojourn.basis.changes import apply_changes
from sojourn.core.arrays import Floats, divide
from sojourn.core.formulas import Variable
from sojourn.experience.effects import Effect, LifeEffect, RunningEffect
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.unmodelled.findings import Experience, Finding
from sojourn.reserving.unmodelled.scope import model_of
from sojourn.reserving.unmodelled.selection import Estimate
from sojourn.study.schema import Study
from sojourn.study.sections.valuation import Change
from sojourn.tables.unmodelled import Omission

_RAKINGS = 10


def mended_basis(experience: Experience, findings: Sequence[Finding]) -> Basis:
    """Return the basis with these findings' estimates. The lives that it values need the columns of `own_effects`.

    The table's rates are moved so that the same exits are expected of the past, in each coarse group of its baseline.
    The calendar's effect is carried to the valuation date and held.
    """
    basis = dict(experience.basis)
    for number, finding in enumerate(findings):
        state, to, estimate, cells = finding.state, finding.to, finding.estimate, finding.cells
        assert state and estimate and cells  # noqa: PT018
        names = list(experience.segments[state])
        by_segment, by_clock, by_entry_age = _baseline_moves(finding, experience.basis[names[0], state])
        at_valuation = estimate.at(np.zeros(1))[0] if finding.candidate.check == Omission.CALENDAR else 0.0
        for name, segment_move in zip(names, by_segment, strict=False):
            table = basis[name, state]
            middles = (table.breaks[:-1] + table.breaks[1:]) / 2
            move = by_clock.take(np.searchsorted(cells.baseline.clock_cuts, middles), mode="clip")[None]
            if table.entry_ages is not None:
                bands = by_entry_age.take(cells.baseline.entry_age_group(table.entry_ages), mode="clip")
                move = move * np.resize(bands, table.intensities.shape[1])[:, None]
            intensities = table.intensities.copy()
            intensities[table.exits.index(to)] *= segment_move * move * np.exp(at_valuation)
            effects = (*table.effects, *_effects(estimate, to, _header(number)))
            basis[name, state] = replace(table, intensities=intensities, effects=effects)
    by_transition = {(own.state, own.to): own for own in findings if _is_held_at_profile(experience.study, own)}
    return apply_changes(basis, [_to_mean_life(experience.study, finding) for finding in by_transition.values()])


def own_effects(findings: Sequence[Finding], lives: pl.DataFrame) -> list[pl.Series]:
    """Return each life's log relativity under each of the findings that is on a column."""
    return [
        pl.Series(_header(number), finding.estimate.at(finding.estimate.grouping.positions(lives)))
        for number, finding in enumerate(findings)
        if finding.estimate and finding.candidate.column
    ]


def _is_held_at_profile(study: Study, finding: Finding) -> bool:
    """Return whether a finding is on a covariate of the model that gives the rates, which values one profile."""
    model = study.models.get(model_of(study, finding.state or "", finding.to) or "")
    return model is not None and finding.candidate.column in model.basis_profile


def _to_mean_life(study: Study, finding: Finding) -> Change:
    """Return the change from a profile's rates to those of all the lives, which keeps the study's adjustments."""
    assert finding.state and finding.cells  # noqa: PT018
    actual, expected = finding.cells.residuals[finding.to].by_cell
    adjustments = [own for own in study.basis.adjustments if own.state == finding.state and finding.to in own.to]
    adjusted = prod(own.factor for own in adjustments if not own.segment and not own.between)
    return Change(state=finding.state, to=(finding.to,), factor=adjusted * actual.sum() / expected.sum())


def _header(number: int) -> str:
    return f"unmodelled effect {number}"


def _effects(estimate: Estimate, to: str, header: str) -> list[Effect]:
    candidate, cuts = estimate.grouping.candidate, estimate.grouping.cuts
    if candidate.column:
        identity = np.array([0.0, 1.0])
        return [LifeEffect(to, header, identity[None], along=(Variable(header),), knots=identity, is_line=True)]
    if candidate.check == Omission.CALENDAR:
        return []
    assert cuts is not None
    observed = np.flatnonzero(np.isfinite(estimate.middles))
    starts = np.append(0, cuts[observed[1:] - 1])
    return [RunningEffect(to, header, "seniority", starts, estimate.logs[None, observed])]


def _baseline_moves(finding: Finding, table: StateTable) -> list[Floats]:
    """Return the multiples by segment, group of the clock and group of entry age that keep the exits expected."""
    estimate, cells = finding.estimate, finding.cells
    assert estimate and cells  # noqa: PT018
    group = next(group for own, group in zip(cells.groupings, cells.groups, strict=True) if own is estimate.grouping)
    before = cells.residuals[finding.to].by_cell[1]
    after = before * np.exp(estimate.logs[group])
    axes = cells.baseline_groups[: 2 if table.entry_ages is None else 3]
    moves = [np.ones(axis.max() + 1) for axis in cells.baseline_groups[:3]]
    for _ in range(_RAKINGS):
        for axis, move in zip(axes, moves, strict=False):
            ratio = divide(np.bincount(axis, before).astype(float), np.bincount(axis, after).astype(float), 1.0)
            move *= ratio
            after = after * ratio[axis]
    return moves
