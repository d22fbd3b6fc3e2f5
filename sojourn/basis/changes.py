"""Turns one basis into another, for an expert's adjustment or a sensitivity."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sojourn.basis.table import Basis, StateTable
from sojourn.errors import InputError, nearest
from sojourn.study.valuation import Change


def changed(basis: Basis, changes: Iterable[Change]) -> dict[tuple[str, str], StateTable]:
    tables, segments = dict(basis), sorted({segment for segment, _ in basis})
    for change in changes:
        for segment in set(change.segment) - set(segments):
            raise InputError(
                f"A change to '{change.state}' names the unknown segment '{segment}'. {nearest(segment, segments)}"
            )
        for segment in dict.fromkeys(change.segment or segments):
            if table := tables.get((segment, change.state)):
                low, high = change.between or (-np.inf, np.inf)
                middles = (table.breaks[:-1] + table.breaks[1:]) / 2
                inside = np.isin(table.exits, change.to)[:, None, None] & (middles > low) & (middles < high)
                tables[segment, change.state] = replace(
                    table, intensities=table.intensities * np.where(inside, change.factor, 1)
                )
    return tables
