"""Turns one basis into another, for an expert's adjustment, a sensitivity or a valuation on another day."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.core.errors import InputError, nearest
from sojourn.experience.effects import Effect, RunningEffect
from sojourn.experience.state_table import Basis, StateTable
from sojourn.study.sections.valuation import Change


def apply_changes(basis: Basis, changes: Iterable[Change]) -> dict[tuple[str, str], StateTable]:
    """Return the basis with each change's factor applied, in turn, to the intensities that it names."""
    tables = dict(basis)
    for change in changes:
        for segment in segments_named(basis, change.segment, f"A change to '{change.state}'"):
            if table := tables.get((segment, change.state)):
                low, high = change.between or (-np.inf, np.inf)
                middles = (table.breaks[:-1] + table.breaks[1:]) / 2
                is_changed = np.isin(table.exits, change.to)[:, None, None] & (middles > low) & (middles < high)
                tables[segment, change.state] = replace(
                    table, intensities=table.intensities * np.where(is_changed, change.factor, 1)
                )
    return tables


def months_later(basis: Basis, months: int) -> Basis:
    """Return the same rates for a valuation so many months later, from which their calendar then counts."""

    def moved(effect: Effect) -> Effect:
        if isinstance(effect, RunningEffect) and effect.clock == "calendar":
            return replace(effect, starts=effect.starts - months)
        return effect

    return {key: replace(table, effects=tuple(map(moved, table.effects))) for key, table in basis.items()}


def segments_named(basis: Basis, named: Sequence[str], subject: str) -> list[str]:
    """Return the segments that are `named`, or else all. `subject` begins the error for an unknown one."""
    segments = sorted({segment for segment, _ in basis})
    if unknown := [segment for segment in named if segment not in segments]:
        raise InputError(f"{subject} names the unknown segment '{unknown[0]}'. {nearest(unknown[0], segments)}")
    return list(dict.fromkeys(named or segments))
