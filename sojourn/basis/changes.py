"""Turns one basis into another, for an expert's adjustment or a sensitivity."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sojourn.core.errors import InputError, nearest
from sojourn.experience.state_table import Basis, StateTable
from sojourn.study.sections.valuation import Change


def apply_changes(basis: Basis, changes: Iterable[Change]) -> dict[tuple[str, str], StateTable]:
    """Return the basis with each change's factor applied, in turn, to the intensities that it names."""
    tables, segments = dict(basis), sorted({segment for segment, _ in basis})
    for change in changes:
        if unknown := [segment for segment in change.segment if segment not in segments]:
            advice = nearest(unknown[0], segments)
            raise InputError(f"A change to '{change.state}' names the unknown segment '{unknown[0]}'. {advice}")
        for segment in dict.fromkeys(change.segment or segments):
            if table := tables.get((segment, change.state)):
                low, high = change.between or (-np.inf, np.inf)
                middles = (table.breaks[:-1] + table.breaks[1:]) / 2
                is_changed = np.isin(table.exits, change.to)[:, None, None] & (middles > low) & (middles < high)
                tables[segment, change.state] = replace(
                    table, intensities=table.intensities * np.where(is_changed, change.factor, 1)
                )
    return tables
