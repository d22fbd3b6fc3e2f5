"""What else moves a table's rates: a life's own columns, its seniority and the calendar.

A life's intensity is its table's, times the exponential of the sum of the effects on that exit.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.formulas import Variable, effect_variables
from sojourn.core.labels import BLANK_LEVEL
from sojourn.tables.basis import EffectKind
from sojourn.tables.covariates import covariate_name

RunningClock = Literal["seniority", "calendar"]
_SCHEMA = {
    **dict.fromkeys(("segment", "state", "to", "effect", "kind", "reads", "level"), pl.String),
    **dict.fromkeys(("age", "at", "log_relativity"), pl.Float64),
}


@dataclass(frozen=True)
class LifeEffect:
    """An effect on the exit `to` that is fixed for a life. `logs` is shaped (levels, knots), with one of each at least.

    The columns `by` choose the row: each of `levels` has a label for each of them. The product of the variables `along`
    is read between the rising `knots`, on straight lines. Beyond them the effect is held, unless it `is_line`.
    """

    to: str
    name: str
    logs: Floats
    by: tuple[str, ...] = ()
    levels: tuple[tuple[str, ...], ...] = ((),)
    along: tuple[Variable, ...] = ()
    knots: Floats = field(default_factory=lambda: np.zeros(1))
    is_line: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The headers of the columns that it reads."""
        return tuple(dict.fromkeys([*self.by, *(variable.column for variable in self.along)]))

    def of(self, lives: pl.DataFrame) -> Floats:
        """Return each life's log relativity. It is NaN for a blank, an unknown level or a number that has no log."""
        row = self.rows(lives)
        logs = self.at(np.maximum(row, 0), self.positions(lives)) if self.along else self.logs[row, 0]
        return np.where(row < 0, np.nan, logs)

    def rows(self, lives: pl.DataFrame) -> Indices:
        """Return the position of each life's level, or -1 if it has none of the levels."""
        if not self.by:
            return np.zeros(lives.height, np.intp)
        labels = pl.DataFrame({header: level_labels(lives[covariate_name(header)]) for header in self.by})
        known = pl.DataFrame(self.levels, dict.fromkeys(self.by, pl.String), orient="row")
        position = "_" * (max(map(len, self.by)) + 1)
        found = labels.join(known.with_row_index(position), self.by, how="left", maintain_order="left")
        return found[position].cast(pl.Int64).fill_null(-1).to_numpy()

    def positions(self, lives: pl.DataFrame) -> Floats:
        """Return where each life stands among the knots, or NaN."""
        position = np.ones(lives.height)
        with np.errstate(all="ignore"):
            for variable in self.along:
                position *= variable.transformed(lives[covariate_name(variable.column)])
        return np.where(np.isfinite(position), position, np.nan)

    def at(self, row: Indices, position: Floats) -> Floats:
        """Return the log relativities of these rows at these positions."""
        below = np.searchsorted(self.knots[1:-1], position, side="right")
        share = (position - self.knots[below]) / np.diff(self.knots)[below]
        share = share if self.is_line else share.clip(0, 1)
        return np.asarray(self.logs[row, below] * (1 - share) + self.logs[row, below + 1] * share)


@dataclass(frozen=True)
class RunningEffect:
    """An effect on the exit `to` that changes in steps while a life stays. `logs` is shaped (ages, steps).

    The steps begin at `starts`, in whole months: since subscription, or since the end of the valuation date on the
    calendar. The first step also holds before its start, and the last for ever. An effect on the calendar may differ by
    attained age, and `ages` then holds the lower ends of the bands, in years. The first and the last are open-ended.
    """

    to: str
    name: str
    clock: RunningClock
    starts: Floats
    logs: Floats
    ages: Floats | None = None

    def at(self, months: Floats, age: Floats | None = None) -> Floats:
        """Return the log relativity just after these months of its clock, at these ages in years."""
        step = np.searchsorted(self.starts[1:], months, side="right")
        if self.ages is None:
            return np.asarray(self.logs[0, step])
        assert age is not None
        return np.asarray(self.logs[np.searchsorted(self.ages[1:], age, side="right"), step])


Effect = LifeEffect | RunningEffect


def level_labels(values: pl.Series) -> pl.Series:
    """Return a column's values as the labels of levels. A whole number has no decimals."""
    labels = values.cast(pl.String)
    return (labels.str.strip_suffix(".0") if values.dtype.is_float() else labels).fill_null(BLANK_LEVEL)


def level_text(level: tuple[str, ...]) -> str | None:
    """Return a level as a table writes it: its label, or a list in JSON if it has one for each of several columns."""
    return json.dumps(level, ensure_ascii=False) if len(level) > 1 else next(iter(level), None)


def life_effects(effects: Iterable[Effect]) -> list[LifeEffect]:
    """Return the effects that are fixed for a life."""
    return [effect for effect in effects if isinstance(effect, LifeEffect)]


def running_effects(effects: Iterable[Effect], clock: RunningClock | None = None) -> list[RunningEffect]:
    """Return the effects that run on this clock, or on any."""
    return [effect for effect in effects if isinstance(effect, RunningEffect) and clock in (None, effect.clock)]


def columns_read(effects: Iterable[Effect]) -> tuple[str, ...]:
    """Return the headers of the lives' columns that the effects read."""
    return tuple(dict.fromkeys(column for effect in life_effects(effects) for column in effect.columns))


def life_logs(effects: Iterable[Effect], exits: Sequence[str], lives: pl.DataFrame) -> Floats:
    """Return the sum of the effects that are fixed for a life, shaped (exits, lives)."""
    logs = np.zeros((len(exits), lives.height))
    for effect in life_effects(effects):
        logs[exits.index(effect.to)] += effect.of(lives)
    return logs


def effects_frame(effects: Mapping[tuple[str, str], Sequence[Effect]]) -> pl.DataFrame:
    """Return the effects of each segment and state as the rows of the table BASIS_EFFECTS."""
    rows = [
        (*key, effect.to, effect.name, *row) for key, own in effects.items() for effect in own for row in _rows(effect)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _rows(effect: Effect) -> Iterator[tuple[str, str | None, str | None, float | None, float | None, float]]:
    if isinstance(effect, RunningEffect):
        for (band, step), log in np.ndenumerate(effect.logs):
            age = None if effect.ages is None else float(effect.ages[band])
            yield effect.clock, None, None, age, float(effect.starts[step]), float(log)
        return
    kind = (EffectKind.LINE if effect.is_line else EffectKind.CURVE) if effect.along else EffectKind.LEVELS
    reads = ":".join(variable.as_written for variable in (*(Variable(name, "C") for name in effect.by), *effect.along))
    for (row, knot), log in np.ndenumerate(effect.logs):
        label = level_text(effect.levels[row])
        yield kind.value, reads, label, None, float(effect.knots[knot]) if effect.along else None, float(log)


def read_effects(frame: pl.DataFrame) -> dict[tuple[str, str], tuple[Effect, ...]]:
    """Rebuild the effects from the frame that `effects_frame` gives, with its rows in the same order."""
    effects: dict[tuple[str, str], tuple[Effect, ...]] = {}
    for (segment, state, to, name), rows in frame.partition_by(
        "segment", "state", "to", "effect", as_dict=True
    ).items():
        effects[segment, state] = (*effects.get((segment, state), ()), _read_effect(to, name, rows))
    return effects


def _read_effect(to: str, name: str, rows: pl.DataFrame) -> Effect:
    kind, at = rows["kind"][0], rows["at"].cast(pl.Float64).fill_null(0).unique(maintain_order=True).to_numpy()
    logs = rows["log_relativity"].to_numpy().reshape(-1, at.size)
    if kind in (EffectKind.SENIORITY, EffectKind.CALENDAR):
        ages = rows["age"].drop_nulls().unique(maintain_order=True).to_numpy()
        return RunningEffect(to, name, kind, at, logs, ages if ages.size else None)
    variables = effect_variables(rows["reads"][0])
    by = tuple(variable.column for variable in variables if variable.function == "C")
    labels = rows["level"].gather_every(at.size)
    levels = tuple(tuple(json.loads(label)) if len(by) > 1 else (label,) * len(by) for label in labels)
    return LifeEffect(to, name, logs, by, levels, variables[len(by) :], at, kind == EffectKind.LINE)
