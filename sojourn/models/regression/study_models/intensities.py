"""A model's intensities on the cells of its states, for every segment and band of entry age, for the basis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.arrays import time_before
from sojourn.core.errors import FitError, InputError
from sojourn.core.frames import ordered_sum
from sojourn.core.messages import Message
from sojourn.experience.effects import LifeEffect, life_logs
from sojourn.models.entry_ages import mean_entry_ages
from sojourn.models.regression.model import Profile
from sojourn.models.regression.sample import Transition
from sojourn.models.regression.study_models.fits import Regression
from sojourn.models.regression.study_models.stays import ModelStays, band_names, extract_column
from sojourn.study.sections.regression import AGE_AT_ENTRY, AGE_BAND, DERIVED
from sojourn.tables.experience import CELL_KEY

SegmentValues = Mapping[str, Mapping[str, Any]]
Profiles = Mapping[str, Mapping[float | None, Profile]]
"""A profile for each segment, and for each band of entry ages by its lowest age."""


def segment_values(episodes: pl.DataFrame, columns: Sequence[str]) -> SegmentValues:
    """Return, for each segment, its value in each of the `columns` that define the segments."""
    examples = episodes.unique("segment").sort("segment")
    values = {column: extract_column(column, examples) for column in columns}
    return {name: {column: values[column][row] for column in columns} for row, name in enumerate(examples["segment"])}


def basis_profiles(
    stays: ModelStays, state: str, segments: SegmentValues, own_columns: Sequence[str], episodes: pl.DataFrame
) -> Profiles:
    """Return the life for which each of a state's tables is given.

    A covariate takes its value from the band of entry age, from the segment, or from the model's `basis_profile`.
    The `own_columns` take their typical values.
    """
    shared = {name: stays.typical_values[name] for name in own_columns} | stays.typed_values(stays.model.basis_profile)
    bands = dict(_age_bands(stays, state, episodes))
    for column in stays.model.covariates:
        if column in DERIVED and None in bands and column not in shared:
            raise InputError(
                Message(
                    "The model's tables need a single value of '%(column)s'. Give one in basis_profile, or "
                    "make a table for each value with segments or entry_ages.",
                    column=column,
                )
            )
    return {
        segment: {entry_age: {**shared, **of_segment, **of_band} for entry_age, of_band in bands.items()}
        for segment, of_segment in segments.items()
    }


def basis_intensities(
    stays: ModelStays, model: Regression, transition: Transition, profiles: Profiles, is_deferred: bool = False
) -> pl.DataFrame:
    """Return a transition's intensity in every cell, or raise unless all of them can be valued.

    No claim that `is_deferred` is at risk in the first cells, and none leaves there. They take the first rate.
    """
    tables, (state, to) = [], transition
    rates_by_profile: dict[tuple[Any, ...], pl.DataFrame] = {}
    for segment, bands in profiles.items():
        for entry_age, profile in bands.items():
            if (key := tuple(profile[column] for column in stays.model.covariates)) not in rates_by_profile:
                rates = model.rates(profile, stays.layouts[state].breaks).filter(state=state, to=to)
                if is_deferred:
                    known = pl.col("intensity")
                    rates = rates.with_columns(
                        known.fill_null(pl.when(known.cum_count() == 0).then(known.backward_fill()))
                    )
                _require_valid(rates, segment)
                rates_by_profile[key] = rates
            labels = {"segment": pl.lit(segment), "entry_age": pl.lit(entry_age, pl.Float64)}
            tables.append(rates_by_profile[key].with_columns(**labels))
    return pl.concat(tables)


def _age_bands(stays: ModelStays, state: str, episodes: pl.DataFrame) -> Iterator[tuple[float | None, dict[str, Any]]]:
    """Yield each band's lowest age and the values that it gives to the covariates of age."""
    layout = stays.layouts[state]
    if not layout.entry_ages:
        yield None, {}
    for low, age in mean_entry_ages(episodes, state, layout).items():
        yield low, {AGE_AT_ENTRY: age, AGE_BAND: band_names(layout)[low]}


def _require_valid(rates: pl.DataFrame, segment: str) -> None:
    """Raise `FitError` if any intensity is missing, negative or infinite."""
    intensity = rates["intensity"]
    cells_by_fault = {
        Message("has too few stays at risk to give an intensity"): intensity.is_null(),
        Message("has a negative intensity"): intensity < 0,
        Message("has an infinite intensity"): intensity.is_infinite(),
    }
    if fault := next((fault for fault, cells in cells_by_fault.items() if cells.any()), None):
        faulty = rates.filter(cells_by_fault[fault])
        state, to, x, x_end, _ = faulty.row(0)
        where = "" if segment == "all" else f" ({segment})"
        raise FitError(
            Message(
                "%(transition)s %(fault)s in %(cells)s of its cells, first from %(start)s to %(stop)s. "
                "Change the state's breaks, or choose another kind of model.",
                transition=f"{state} → {to}{where}",
                fault=fault,
                cells=faulty.height,
                start=float(x),
                stop=float(x_end),
            )
        )


def expected_events(
    intensities: pl.DataFrame,
    effects: Mapping[str, Sequence[LifeEffect]],
    crude_rates: pl.DataFrame,
    episodes: pl.DataFrame,
) -> pl.DataFrame:
    """Return, by cell of one transition, the exposure, the events observed and the events that the model expects.

    `effects` are those of each segment.
    """
    observed = crude_rates.select(*CELL_KEY, "exposure", "events")
    cells = intensities.join(observed, CELL_KEY, nulls_equal=True, maintain_order="left")
    exposure = _weighted_exposure(cells, effects, episodes) if any(effects.values()) else pl.col("exposure")
    cells = cells.with_columns(expected=pl.col("intensity") * exposure)
    sums = ordered_sum(pl.col("exposure", "events", "expected"))
    return cells.group_by("state", "to", "x", "x_end", maintain_order=True).agg(sums)


def _weighted_exposure(
    cells: pl.DataFrame, effects: Mapping[str, Sequence[LifeEffect]], episodes: pl.DataFrame
) -> pl.Series:
    """Return the time at risk in each of a transition's cells, with each stay's multiplied by its relativity."""
    exposure = pl.zeros(cells.height, eager=True)
    if cells.is_empty():
        return exposure
    stays = episodes.filter(state=cells["state"][0]).partition_by("segment", "entry_age", as_dict=True)
    for band, rows in cells.with_row_index().partition_by("segment", "entry_age", as_dict=True).items():
        if (own := stays.get(band)) is not None:
            relativities = np.exp(life_logs(effects[band[0]], [rows["to"][0]], own)[0])
            ends = rows.select("x", "x_end").to_numpy()
            up_to_end = time_before(ends, own["start"].to_numpy(), own["stop"].to_numpy(), relativities)
            exposure.scatter(rows["index"], np.diff(up_to_end)[:, 0].clip(0))
    return exposure
