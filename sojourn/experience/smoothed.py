"""The tables that describe a graduation: its rates, its parameters and its tests."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Mask, divide
from sojourn.core.intervals import z_score
from sojourn.core.messages import COMMA, Message, Numeral, joined
from sojourn.experience.crude import used_rows
from sojourn.experience.fit import GraduatedExit, GraduatedTables
from sojourn.experience.smoothing.exits import probabilities
from sojourn.experience.smoothing.result import Graduation
from sojourn.experience.smoothing.validation import Validation, validate
from sojourn.study.experience_use import UsedExperience

_KEYS = {"segment": pl.String, "state": pl.String, "to": pl.String, "entry_age": pl.Float64}
# A cap on the half-width of an interval for the logarithm of a rate, which keeps its limits finite.
_WIDEST_LOG_INTERVAL = 50


def validation(fit: GraduatedTables, part: GraduatedExit) -> Validation:
    """Test one graduated exit against its experience, at the rates that it has once the exits are combined."""
    cells, graduation = (part.exit, part.bands), part.graduation
    return validate(
        part.experience, fit.exits.intensities[cells], fit.exits.q[cells], graduation.influence, graduation.edf
    )


def smoothed_rates(fit: GraduatedTables, level: float) -> pl.DataFrame:
    """Return one row for each exit, entry age and cell, closure included. Bands without rates are left out."""
    table = fit.table
    closure_cells = table.breaks.size - len(fit.observed.layout.breaks)

    def padded(values: Floats | Mask, filler: float = np.nan) -> Floats:
        """Extend an array over the cells that the closure adds."""
        return np.pad(values.astype(float), [(0, 0)] * (values.ndim - 1) + [(0, closure_cells)], constant_values=filler)

    relative_se = padded(fit.gather(lambda part: divide(part.graduation.se, part.graduation.values, np.nan)))
    factor = np.exp(np.minimum(z_score(level) * relative_se, _WIDEST_LOG_INTERVAL))
    relativities = fit.observed.relativities
    mean = (
        {}
        if relativities is None
        else {"relativity": padded(np.where(fit.observed.exposure > 0, relativities, np.nan))}
    )
    return table.frame(
        fit.segment,
        fit.state,
        exposure=padded(fit.observed.exposure, 0),
        events=padded(fit.observed.events, 0).astype(np.int64),
        q_crude=padded(fit.observed.q),
        q=probabilities(table.intensities, np.diff(table.breaks)),
        intensity=table.intensities,
        intensity_se=table.intensities * relative_se,
        intensity_lower=table.intensities / factor,
        intensity_upper=table.intensities * factor,
        influence=padded(fit.gather(lambda part: part.graduation.influence)),
        residual=padded(fit.gather(lambda part: validation(fit, part).residual)),
        extrapolated=padded(fit.observed.exposure, 0) == 0,
        repaired=padded(fit.exits.repaired, 0) > 0,
        **mean,
    ).filter(pl.col("intensity").is_not_null())


def graduations(fits: Sequence[GraduatedTables]) -> pl.DataFrame:
    """Return one row for each graduated transition, with its method and the tests of its fit."""
    rows = [
        {
            **fit.keys(part),
            "method": part.smoothing.method,
            "parameters": _parameters_in_words(part.graduation),
            "events": int(part.experience.events.sum()),
            **{key: value for key, value in asdict(validation(fit, part)).items() if np.ndim(value) == 0},
            "notes": joined(part.graduation.notes) or None,
        }
        for fit in fits
        for part in fit.parts
    ]
    frame = pl.DataFrame(rows, schema_overrides=_KEYS | {"notes": pl.String}, infer_schema_length=None)
    # A test that no transition allows would leave its column without a type.
    return frame.cast({pl.Null: pl.Float64})


def graduation_messages(fits: Sequence[GraduatedTables]) -> list[Message]:
    """Return the messages in the columns `parameters` and `notes` of `graduations`."""
    graduated = [part.graduation for fit in fits for part in fit.parts]
    return [*map(_parameters_in_words, graduated), *(joined(graduation.notes) for graduation in graduated)]


def _parameters_in_words(graduation: Graduation) -> Message:
    """Return the parameters as in "h=1.5, z=2"."""
    settings = (joined([name, Numeral(f"{value:.4g}")], "=") for name, value in graduation.parameters.items())
    return joined(settings, COMMA)


def smoothing_totals(rates: pl.DataFrame, crude_rates: pl.DataFrame, used: UsedExperience) -> dict[str, float]:
    """Return the figures that the gate judges, from the tables `smoothed_rates` and `crude_rates`."""
    all_exits = rates.group_by("segment", "state", "entry_age", "x").agg(pl.col("q").sum())
    return {
        "exits_sum": all_exits.select(pl.col("q").max().round(12)).item(),
        "invalid_rates": rates.filter(~pl.col("intensity").is_finite() | (pl.col("intensity") < 0)).height,
        "repaired_cells": used_rows(rates, used).filter("repaired").height,
        "left_out": crude_rates.n_unique(["segment", "state"]) - rates.n_unique(["segment", "state"]),
    }


def criteria(fits: Sequence[GraduatedTables]) -> pl.DataFrame:
    """Return one row for each value of a smoothing parameter that was scored."""
    return pl.concat(
        part.graduation.criteria.select(
            *(pl.lit(value, _KEYS[name]).alias(name) for name, value in fit.keys(part).items()), pl.all()
        )
        for fit in fits
        for part in fit.parts
    )
