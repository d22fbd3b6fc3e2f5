"""Reads a state's formula against its stays: the levels, the knots and the bands of each term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.formulas import SMOOTH, Effect, Variable, effect_name, factor_effects
from sojourn.experience.effects import LifeEffect, RunningClock, level_labels
from sojourn.experience.factors.knots import Knots, curve_knots, step_edges, step_knots
from sojourn.study.sections.states import RUNNING_FACTORS
from sojourn.tables.basis import EffectKind
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import StayOutcome

# Actual is set against expected in at most so many bands of a number, each with as many stays.
_BANDS = 8
_ROWS_NAMED = 5


@dataclass(frozen=True)
class Term:
    """One effect of a formula, before it has values. It will have one for each of its levels and knots.

    `reader` finds a life's level and its position among the knots. A term on a running `clock` has a knot in the middle
    of each step. `edges` bound those steps, or else the bands in which its experience is shown.
    """

    reader: LifeEffect
    knots: Knots
    edges: Floats
    is_smooth: bool = False
    clock: RunningClock | None = None

    @property
    def name(self) -> str:
        return self.reader.name

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of its levels and of its knots."""
        return len(self.reader.levels), self.knots.at.size

    @property
    def bands(self) -> int:
        return self.edges.size - 1

    @property
    def has_slope(self) -> bool:
        return bool(self.clock or self.reader.along)

    @property
    def kind(self) -> EffectKind:
        if self.clock:
            return EffectKind(self.clock)
        return EffectKind.CURVE if self.is_smooth else EffectKind.LINE if self.has_slope else EffectKind.LEVELS


def formula_readers(formula: str, book: pl.DataFrame, segment_columns: Sequence[str]) -> dict[Effect, LifeEffect]:
    """Return what reads each effect of `formula` from a life's columns, with every level that the `book` has."""
    readers = {}
    for effect in factor_effects(formula):
        fixed = [variable for variable in effect if variable.column not in RUNNING_FACTORS]
        by = tuple(dict.fromkeys(part.column for part in fixed if _has_levels(part, book, segment_columns)))
        numbers = [variable for variable in fixed if not _has_levels(variable, book, segment_columns)]
        if len(numbers) > 1 and any(variable.function == SMOOTH for variable in numbers):
            raise InputError(f"'{effect_name(effect)}' crosses a curve with a number. Cross it with levels, as in C().")
        along = tuple(Variable(column, "" if function == SMOOTH else function) for column, function in numbers)
        readers[effect] = LifeEffect("", effect_name(effect), np.zeros((1, 1)), by, _levels(book, by), along)
    return readers


def _has_levels(variable: Variable, book: pl.DataFrame, segment_columns: Sequence[str]) -> bool:
    column, function = variable
    is_text = book.schema[covariate_name(column)] == pl.String
    if is_text and function not in ("", "C"):
        words = book[covariate_name(column)].drop_nulls().unique().sort()
        example = words.filter(words.cast(pl.Float64, strict=False).is_null()).first()
        such_as = f", such as '{example!s}'" if example else ""
        raise InputError(f"Column '{column}' holds text{such_as}, but '{variable.as_written}' needs numbers.")
    return function == "C" or (not function and (is_text or column in segment_columns))


def _levels(book: pl.DataFrame, by: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    if not by:
        return ((),)
    found = book.lazy().select(map(covariate_name, by)).unique().collect(engine="streaming")
    found = found.sort(pl.all(), nulls_last=True)
    return tuple(pl.DataFrame(map(level_labels, found)).unique(maintain_order=True).rows())


def refuse_unreadable(readers: Sequence[LifeEffect], book: pl.DataFrame, state: str) -> None:
    """Raise `InputError`, with the rows, if a stay of the state's experience lacks a number that a term needs."""
    stays = book.filter(state=state, _outcome=StayOutcome.USED.value)
    for reader in readers:
        faults = {
            f"the column '{header}' is blank": stays[covariate_name(header)].is_null() for header, _ in reader.along
        }
        faults[f"'{reader.name}' is not a finite number"] = pl.Series(np.isnan(reader.positions(stays)))
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                rows = stays.filter(is_faulty).select("extract", "extract_row").unique().sort(pl.all())
                first = ", ".join(f"{row} of data.{extract}" for extract, row in rows.head(_ROWS_NAMED).rows())
                raise InputError(
                    f"{fault} for the stays of {rows.height:,} row{'s' * (rows.height > 1)} (first: {first}). "
                    "Correct them, or drop the term."
                )


def make_term(
    effect: Effect,
    reader: LifeEffect,
    lives: pl.DataFrame,
    book: pl.DataFrame,
    spans: Mapping[RunningClock, tuple[float, float]],
) -> Term:
    """Return a term whose knots suit the `lives` of a state's stays, and the `spans` of months that they cover."""
    is_smooth = any(variable.function == SMOOTH for variable in effect)
    clock = next((clock for clock in spans if clock in (variable.column for variable in effect)), None)
    if clock:
        edges = step_edges(clock, *spans[clock])
        knots = step_knots(clock, edges)
        return Term(reader, knots if is_smooth else Knots(knots.at, knots.at), edges, is_smooth, clock)
    if not reader.along:
        return Term(reader, Knots(np.zeros(1), np.zeros(1)), np.full(2, np.nan))
    positions = reader.positions(lives)
    if positions.min() == positions.max():
        raise constant_term(reader.name)
    if is_smooth:
        knots = curve_knots(positions)
    else:
        # A line goes on beyond the experience, so it is shown and judged over the whole book.
        everywhere = reader.positions(book)
        ends = np.array([np.nanmin(everywhere), np.nanmax(everywhere)])
        knots = Knots(ends, ends)
    inner = np.unique(np.quantile(positions, np.arange(1, _BANDS) / _BANDS, method="higher"))
    edges = np.array([positions.min(), *inner[inner > positions.min()], positions.max()])
    return Term(replace(reader, knots=knots.at, is_line=not is_smooth), knots, edges, is_smooth)


def constant_term(name: str) -> InputError:
    return InputError(f"'{name}' does not vary in this state's experience, so it has no effect to estimate. Drop it.")
