"""One state's crude rates in one segment, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Mask, divide
from sojourn.experience.effects import Effect
from sojourn.experience.smoothing.exits import probabilities, rescaled
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.state_table import StateTable
from sojourn.study.sections.states import Layout


@dataclass(frozen=True)
class Observed:
    """The crude rates of one state in one segment.

    `exposure` and `begins_empty` are shaped (entry ages, cells), and the other arrays (exits, entry ages, cells). A
    cell `begins_empty` if nobody is at risk at its start.

    A state with rating factors has its `effects`, and the mean of their `relativities` over each cell's exposure.
    """

    layout: Layout
    exposure: Floats
    events: Floats
    q: Floats
    q_lower: Floats
    q_upper: Floats
    q_marginal: Floats
    begins_empty: Mask
    relativities: Floats | None = None
    effects: tuple[Effect, ...] = ()

    @property
    def band_groups(self) -> list[slice]:
        """The bands of entry age that are graduated together: all of a surface's, or each one that has exposure."""
        rows = len(self.exposure)
        band_groups = [slice(0, rows)] if self.layout.surface else [slice(row, row + 1) for row in range(rows)]
        return [bands for bands in band_groups if self.exposure[bands].any()]

    def experience(self, exit: int, bands: slice, reference: Floats | None = None) -> Experience:
        """Return what is needed to graduate one exit, over one slice of the entry ages.

        With relativities, it is the baseline's experience: the exposure is weighted by them, and q is without them.
        """
        exposure, q = self.exposure[bands], np.array([q[exit, bands] for q in (self.q, self.q_lower, self.q_upper)])
        whole_q = self._q_of_whole_cells(bands)
        q = np.minimum(q * divide(whole_q[exit], np.nan_to_num(q[0]), 1.0), 1.0)
        if self.relativities is not None:
            own = self.relativities[:, bands]
            change = divide(rescaled(whole_q, 1 / own)[exit], q[0], 1 / own[exit])
            exposure, q = exposure * own[exit], np.minimum(q * change, 1.0)
        return Experience(
            breaks=np.array(self.layout.breaks),
            entry_ages=np.array(self.layout.entry_ages) if self.layout.surface else None,
            events=self.events[exit, bands],
            exposure=exposure,
            all_events=self.events[:, bands].sum(axis=0),
            q=q[0],
            q_lower=q[1],
            q_upper=q[2],
            reference=reference,
        )

    def _q_of_whole_cells(self, bands: slice) -> Floats:
        """Return q, or 0 without exposure. A cell inside which stays are first seen takes that of its intensities.

        Its crude q covers only the rest of the cell: a day or so of the third month, after 90 deferred days.
        """
        exposure = self.exposure[bands]
        is_first = (exposure > 0) & (np.cumsum(exposure > 0, axis=1) == 1)
        whole = probabilities(divide(self.events[:, bands], exposure), np.diff(self.layout.breaks))
        is_partial = is_first & self.begins_empty[bands] & (self.layout.kind == "duration")
        return np.where(is_partial, whole, np.nan_to_num(self.q[:, bands]))

    def table(self, intensities: Floats) -> StateTable:
        """Return a table with these intensities on the same cells."""
        layout = self.layout
        ages = np.array(layout.entry_ages[:-1]) if layout.entry_ages else None
        breaks = np.array(layout.breaks)
        return StateTable(layout.kind, layout.unit, layout.exits, breaks, ages, intensities, effects=self.effects)


def read_observed(crude_rates: pl.DataFrame, layouts: Mapping[str, Layout]) -> dict[tuple[str, str], Observed]:
    """Turn the table `crude_rates` into arrays, by segment and state.

    A state with no exposure between its breaks is left out, and so gets no graduated table.
    """
    observed = {}
    for (segment, state), rows in crude_rates.partition_by("segment", "state", as_dict=True).items():
        layout = layouts[state]
        shape = (len(layout.exits), -1, len(layout.breaks) - 1)
        exposure, events, q, lower, upper, marginal, at_risk = (
            rows[name].cast(pl.Float64).to_numpy().reshape(shape)
            for name in ("exposure", "events", "q", "q_lower", "q_upper", "q_marginal", "at_risk")
        )
        if exposure.any():
            observed[segment, state] = Observed(layout, exposure[0], events, q, lower, upper, marginal, at_risk[0] == 0)
    return observed
