"""Puts a tidy frame of effects on a basis. The frame has the columns of tables/basis_effects, in any order of rows."""

import json
from dataclasses import replace
from typing import Any

import polars as pl

from sojourn.core.errors import InputError, nearest
from sojourn.core.formulas import Variable, effect_variables
from sojourn.experience.effects import level_labels, read_effects
from sojourn.experience.state_table import Basis
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.tables.basis import BASIS_EFFECTS, EffectKind

_REQUIRED = ("state", "to", "effect", "kind", "log_relativity")
_EFFECT = ("segment", "state", "to", "effect")
_KIND = pl.col("kind")
_RUNS = _KIND.is_in([EffectKind.SENIORITY.value, EffectKind.CALENDAR.value])
_HAS_LEVELS_ONLY = EffectKind.LEVELS.value == _KIND


def with_effects(basis: Basis, table: Any, rates: GivenFrame) -> Basis:
    """Return the basis of these `rates` with the effects of a user's frame, which may be None.

    A run's rates that are only a baseline are refused without their effects, since they would value every life alike.
    """
    if table is not None:
        effects = _given(table)
        rows = _typed(effects)
        _check_rows(effects, rows, basis)
        _check_effects(effects, rows)
        if "segment" not in effects:
            rows = rows.drop("segment").join(pl.DataFrame({"segment": sorted({key[0] for key in basis})}), how="cross")
        by_table = read_effects(rows.sort(*_EFFECT, "level", "age", "at"))
        basis = {key: replace(own, effects=by_table.get(key, ())) for key, own in basis.items()}
    if "has_effects" in rates:
        is_baseline = rates.text("has_effects").str.to_lowercase().is_in(["true", "1", "1.0"])
        baselines = pl.DataFrame([*map(rates.text, ("segment", "state"))]).filter(is_baseline)
        for segment, state in baselines.unique(maintain_order=True).rows():
            if any(not own.effects for key, own in basis.items() if key[1] == state and segment in (None, key[0])):
                raise InputError(
                    f"rates: those of '{state}' are only a baseline, which the run multiplies by each life's "
                    "relativities. Give its tables/basis_effects as the argument 'effects'. To value every life on "
                    "the baseline, drop the column 'has_effects'."
                )
    return basis


def _given(table: Any) -> GivenFrame:
    effects = GivenFrame.of("effects", table, _REQUIRED)
    for column in effects.frame.columns:
        if column not in BASIS_EFFECTS.columns:
            advice = nearest(column, BASIS_EFFECTS.columns)
            raise InputError(f"effects: the column '{column}' would not be used. {advice}")
    return effects


def _typed(effects: GivenFrame) -> pl.DataFrame:
    """Return the effects with every column, in the user's order of rows."""
    level = effects.text("level")
    if "level" in effects and effects.frame.schema["level"].is_float():
        numbers = effects.numbers("level")
        level = level_labels(numbers).set(numbers.is_null(), None)
    segment = effects.text("segment")
    return pl.DataFrame(
        [
            effects.refuse_blanks(segment) if "segment" in effects else segment,
            *(effects.refuse_blanks(effects.text(column)) for column in _EFFECT[1:]),
            effects.codes("kind", [kind.value for kind in EffectKind], "a kind of effect").cast(pl.String),
            effects.text("reads"),
            level,
            effects.not_negative("age"),
            effects.finite("at"),
            effects.refuse_blanks(effects.finite("log_relativity")),
        ]
    )


def _check_rows(effects: GivenFrame, rows: pl.DataFrame, basis: Basis) -> None:
    """Check that each row is on a transition of the rates, and fills in the columns of its kind and no others."""
    if "segment" in effects:
        effects.codes("segment", sorted({segment for segment, _ in basis}), "a segment of the rates")
    for segment, state, to in rows.select(_EFFECT[:3]).unique(maintain_order=True).rows():
        if not any(key[1] == state and segment in (None, key[0]) and to in own.exits for key, own in basis.items()):
            is_unknown = (rows["state"] == state) & (rows["to"] == to)
            effects.refuse(is_unknown, "to", f"the rates have no transition from '{state}' to '{to}'.")
    at, reads = pl.col("at"), pl.col("reads")
    for column, is_at_fault, reason in (
        ("reads", reads.is_null() != _RUNS, "give it on every effect but those of the seniority and the calendar."),
        ("at", at.is_null() != _HAS_LEVELS_ONLY, "give it on every effect but those of the kind 'levels'."),
        ("at", _RUNS & (at % 1 != 0), "the seniority and the calendar step at whole months."),
        ("age", pl.col("age").is_not_null() & (_KIND != "calendar"), "only the calendar's effect may differ by age."),
        ("level", pl.col("level").is_not_null() & _RUNS, "the seniority and the calendar have no levels."),
    ):
        effects.refuse(rows.select(is_at_fault).to_series(), column, reason)
    for written, kind, level in (
        rows.drop_nulls("reads").select("reads", "kind", "level").unique(maintain_order=True).rows()
    ):
        if fault := _fault_in(written, kind, level):
            effects.refuse((rows["reads"] == written) & rows["level"].eq_missing(level), *fault)


def _fault_in(written: str, kind: str, level: str | None) -> tuple[str, str] | None:
    """Return the column at fault and why, if what an effect reads does not go with its kind and its level."""
    try:
        variables = effect_variables(written)
    except InputError as error:
        return "reads", str(error)
    except ValueError:
        return "reads", "give one term of a formula, such as C(job), log(benefit) or C(job):log(benefit)."
    by = [variable for variable in variables if variable.function == "C"]
    if list(variables[: len(by)]) != by or (len(by) == len(variables)) != (kind == EffectKind.LEVELS):
        example = Variable(variables[0].column, "C").as_written
        return (
            "reads",
            f"write the columns with levels first, as {example}. Only a line or a curve also reads a number.",
        )
    if _count_labels(level, len(by)) != len(by):
        return "level", "give a label for each C() that the effect reads, as a list in JSON if there are several."
    return None


def _count_labels(level: str | None, columns: int) -> int:
    if level is None or columns < 2:
        return int(level is not None)
    try:
        labels = json.loads(level)
    except ValueError:
        return 1
    return len(labels) if isinstance(labels, list) and all(isinstance(label, str) for label in labels) else 1


def _check_effects(effects: GivenFrame, rows: pl.DataFrame) -> None:
    """Check that the rows of each effect fill a grid: every level or age, at every point."""

    def refuse(is_at_fault: pl.Expr, column: str, reason: str) -> None:
        effects.refuse(rows.select(is_at_fault.over(_EFFECT)).to_series(), column, reason)

    for column, value in (("kind", _KIND), ("reads", pl.col("reads")), ("age", pl.col("age").is_null())):
        refuse(value.ne_missing(value.first()), column, "it differs from the first row of the same effect.")
    points = pl.col("at").n_unique()
    refuse(pl.struct("level", "age", "at").is_duplicated(), "effect", "the row repeats another of its effect.")
    refuse(pl.struct("level", "age").n_unique() * points != pl.len(), "at", "every level or age needs the same points.")
    refuse(~_RUNS & ~_HAS_LEVELS_ONLY & (points < 2), "at", "a line or a curve needs two points at least.")
