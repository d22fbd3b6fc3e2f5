"""The stays of one of the study's models, on its clock and with its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError, InputError
from sojourn.core.labels import BLANK_LEVEL
from sojourn.core.messages import Message
from sojourn.core.ties import snap
from sojourn.core.units import Unit, convert
from sojourn.models.regression.sample import RegressionSample, read_sample
from sojourn.study.sections.regression import AGE_AT_ENTRY, AGE_BAND, DURATION, Model
from sojourn.study.sections.states import Layout
from sojourn.tables.covariates import covariate_name

# The column that holds the life's id. The extract's headers are trimmed, so none of them begins with a space.
LIFE = " life"
_EVEN_GRID_CELLS = 40


def band_names(layout: Layout) -> dict[float, str]:
    """Return the name of each band of entry ages, by its lowest age."""
    return {low: f"{low:g} to {high:g}" for low, high in pairwise(layout.entry_ages or ())}


def extract_column(header: str, episodes: pl.DataFrame) -> pl.Series:
    """Return the extract's column `header`. Blank text becomes a level of its own, as it does in a segment."""
    values = episodes[covariate_name(header)]
    return values.fill_null(BLANK_LEVEL) if values.dtype == pl.String else values


@dataclass(frozen=True)
class ModelStays:
    """The stays in a model's states. `episodes` and `covariates` have the same rows, in the same order.

    `episodes` has `row`, `state`, `to`, `start` and `stop`. `covariates` has the model's columns and `LIFE`.
    """

    model: Model
    layouts: Mapping[str, Layout]
    episodes: pl.DataFrame
    covariates: pl.DataFrame

    @classmethod
    def of(cls, model: Model, episodes: pl.DataFrame, layouts: Mapping[str, Layout], shared_unit: Unit) -> "ModelStays":
        """Select the model's stays from all the study's `episodes`."""
        by_state = [
            _times_and_covariates(model, episodes.filter(state=state), layouts[state], shared_unit)
            for state in dict.fromkeys(model.state)
        ]
        times, covariates = (pl.concat(frames) for frames in zip(*by_state, strict=True))
        # Sums of floats depend on their order, so the stays are ordered by their content and not as in the extract.
        # Ids that never repeat are no part of that content: they do not affect a fit, and may be mere row numbers.
        lives_repeat = covariates[LIFE].n_unique() < covariates.height
        content = [*times.drop("row"), *(column for column in covariates if lives_repeat or column.name != LIFE)]
        order = pl.DataFrame({f"k{index}": column for index, column in enumerate(content)}).hash_rows(seed=0).arg_sort()
        return cls(model, layouts, times[order], covariates[order])

    def sample(self, pairs: Sequence[tuple[str, str]], *, with_covariates: bool = True) -> RegressionSample:
        """Return the sample for the transitions `pairs`. Without covariates it has no strata either."""
        states, targets = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
        if empty := [state for state in states if not (self.episodes["state"] == state).any()]:
            raise FitError(Message("No stay is in the state '%(state)s'.", state=empty[0]))
        if AGE_AT_ENTRY in self.model.columns and self.covariates[AGE_AT_ENTRY].is_null().all():
            raise InputError(f"'{AGE_AT_ENTRY}' needs the role 'birth' or 'entry_age' among the extract's columns.")
        columns, strata = (self.covariates.columns, self.model.strata) if with_covariates else ([], ())
        return read_sample(self.episodes, states, targets, columns, strata, pairs, self.covariates)

    def cluster_column(self, sample: RegressionSample) -> str | None:
        """Return the model's `cluster`, or else the life if any life has several stays in `sample`."""
        lives_repeat = sample.stays[LIFE].n_unique() < pl.Series(sample.row).n_unique()
        return self.model.cluster or (LIFE if lives_repeat else None)

    def typed_values(self, values: Mapping[str, str]) -> dict[str, Any]:
        """Convert values from the study file, which are text, to numbers where their column holds numbers."""
        typed: dict[str, Any] = dict(values)
        for column, value in values.items():
            if self.covariates[column].dtype.is_numeric():
                typed[column] = pl.Series([value]).cast(pl.Float64, strict=False).fill_nan(None)[0]
                if typed[column] is None:
                    raise InputError(
                        Message(
                            "Column '%(column)s' holds numbers, so it cannot take the value '%(value)s'.",
                            column=column,
                            value=value,
                        )
                    )
        return typed

    @cached_property
    def typical_values(self) -> dict[str, Any]:
        """The median of each numeric covariate, and the commonest level of each other one."""
        columns = (self.covariates[name] for name in self.model.covariates)
        return {
            column.name: _rounded_median(column) if column.dtype.is_numeric() else column.mode().min()
            for column in columns
        }

    @cached_property
    def curve_times(self) -> Floats:
        """The times at which curves are read: the state's breaks, as far as anybody is observed, or an even grid."""
        start, stop = self.episodes["start"].to_numpy(), self.episodes["stop"].to_numpy()
        if self.model.clock == "own" and len(self.model.state) == 1:
            layout, earliest, latest = self.layouts[self.model.state[0]], snap(start.min()), snap(stop.max())
            cells = [
                (low, high) for low, high in pairwise(layout.breaks) if snap(high) > earliest and snap(low) < latest
            ]
            if len(breaks := np.unique(np.maximum(cells, layout.curves_from[0]))) > 1:
                return breaks
        return np.linspace(np.quantile(start, 0.01), np.quantile(stop, 0.99), _EVEN_GRID_CELLS + 1)


def _rounded_median(numbers: pl.Series) -> float:
    """Return the lower median to four significant digits. A whole number may be a code, and is kept as it is."""
    median = float(np.quantile(numbers.to_numpy(), 0.5, method="lower"))
    return median if median.is_integer() else float(f"{median:.4g}")


def _times_and_covariates(
    model: Model, stays: pl.DataFrame, layout: Layout, shared_unit: Unit
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the times on the model's clock, and the covariates, of the `stays` in one state."""
    prefix, unit = ("", layout.unit) if model.clock == "own" else ("shared_", shared_unit)
    times = stays.select("row", "state", "to", start=f"{prefix}start", stop=f"{prefix}stop")
    if layout.kind == "age":
        entry_time = stays[AGE_AT_ENTRY] * convert(1, "year", unit)
    else:
        entry_time = times["start"] - stays["start"] * convert(1, layout.unit, unit)
    derived = {
        AGE_AT_ENTRY: stays[AGE_AT_ENTRY],
        AGE_BAND: stays["entry_age"].replace_strict(band_names(layout), default=None, return_dtype=pl.String),
        # Duration is the time less the time of entry. The time is the same for all in a risk set, so Cox's baseline
        # absorbs it, and minus the time of entry has the same coefficient.
        DURATION: -snap(entry_time),
    }
    columns = {name: derived[name] if name in derived else extract_column(name, stays) for name in model.columns}
    return times, pl.DataFrame(columns | {LIFE: stays["id"]})
