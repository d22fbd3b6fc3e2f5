"""Graduates all the exits of one state in one segment into one table."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError, InputError
from sojourn.experience.closure import close
from sojourn.experience.observed import Observed
from sojourn.experience.smoothing.exits import CombinedExits, combine
from sojourn.experience.smoothing.experience import Experience
from sojourn.experience.smoothing.graduation import graduate
from sojourn.experience.smoothing.result import Graduation
from sojourn.experience.state_table import StateTable
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.states import Closure, Layout


@dataclass(frozen=True)
class GraduatedExit:
    """The graduation of one exit, over one band of entry age or over all the bands of a surface.

    `exit` is its position among the state's exits, and `bands` the slice of the bands of entry age.
    """

    exit: int
    bands: slice
    smoothing: Smoothing
    experience: Experience
    graduation: Graduation


@dataclass(frozen=True)
class GraduatedTables:
    """The graduations of all the exits of one state in one segment, and the table that they make together."""

    segment: str
    state: str
    observed: Observed
    closure: Closure | None
    parts: list[GraduatedExit] = field(default_factory=list)

    @cached_property
    def exits(self) -> CombinedExits:
        """The intensities and q of every exit, before the closure."""
        return self._combined(lambda part: part.graduation.values)

    @cached_property
    def table(self) -> StateTable:
        """The graduated table, with its closure."""
        return self._closed(self.observed, self.exits.intensities)

    def refit(self, sample: Observed) -> StateTable:
        """Return the table that another sample gives by the same methods and smoothing parameters.

        It has the sample's effects.
        """

        def values(part: GraduatedExit) -> Floats:
            reference = part.experience.reference
            return part.graduation.refit(sample.experience(part.exit, part.bands, reference))

        return self._closed(sample, self._combined(values).intensities)

    def gather(self, values: Callable[[GraduatedExit], Floats]) -> Floats:
        """Gather each part's `values` into one array, shaped (exits, entry ages, cells).

        A band of entry age with no exposure is NaN.
        """
        gathered = np.full(self.observed.events.shape, np.nan)
        for part in self.parts:
            gathered[part.exit, part.bands] = values(part)
        return gathered

    def keys(self, part: GraduatedExit) -> dict[str, str | float | None]:
        """Return the columns that identify a part in the output tables."""
        layout = self.observed.layout
        band = layout.entry_ages[part.bands.start] if layout.entry_ages and not layout.surface else None
        return {"segment": self.segment, "state": self.state, "to": layout.exits[part.exit], "entry_age": band}

    def _combined(self, values: Callable[[GraduatedExit], Floats]) -> CombinedExits:
        """Combine the exits' graduated `values`, band by band."""
        graduated, widths = self.gather(values), np.diff(self.observed.layout.breaks)
        combined = CombinedExits(
            np.full(graduated.shape, np.nan), np.full(graduated.shape, np.nan), np.zeros(graduated.shape, bool)
        )
        for bands in self.observed.band_groups:
            scales = [part.graduation.scale for part in self.parts if part.bands == bands]
            for target, result in zip(combined, combine(scales, graduated[:, bands], widths), strict=True):
                target[:, bands] = result
        return combined

    def _closed(self, observed: Observed, intensities: Floats) -> StateTable:
        try:
            return close(observed.table(intensities), self.closure)
        except FitError as error:
            raise FitError(f"states.{self.state}.closure, segment {self.segment}: {error}") from None


ReferenceIntensities = Callable[[str, str, Layout], Floats]
"""Takes a reference's name, a segment and a layout, and returns the reference's intensities on the layout's cells."""


def fit_tables(
    observed: Mapping[tuple[str, str], Observed],
    graduations: Mapping[str, Mapping[str, Smoothing]],
    closures: Mapping[str, Closure],
    references: ReferenceIntensities,
) -> list[GraduatedTables]:
    """Graduate each observed table. `observed` is by segment and state, and `graduations` by state and exit."""
    fits = [GraduatedTables(segment, state, crude, closures.get(state)) for (segment, state), crude in observed.items()]
    for fit in fits:
        fit.parts.extend(_parts(fit, graduations[fit.state], references))
    return fits


def fit_or_error(
    observed: tuple[tuple[str, str], Observed],
    graduations: Mapping[str, Mapping[str, Smoothing]],
    closures: Mapping[str, Closure],
    references: ReferenceIntensities,
) -> GraduatedTables | FitError:
    """Graduate one item of the mapping that `fit_tables` takes. A failure is returned, for `usable_fits` to judge."""
    try:
        return fit_tables(dict([observed]), graduations, closures, references)[0]
    except FitError as error:
        return error


def usable_fits(
    outcomes: Mapping[tuple[str, str], GraduatedTables | FitError], borrowed_states: Collection[str]
) -> list[GraduatedTables]:
    """Return the tables that could be graduated, and raise the error of one that could not.

    A failure is passed over in `borrowed_states`, whose rates the basis takes from elsewhere, unless every table
    failed.
    """
    fits = [outcome for outcome in outcomes.values() if isinstance(outcome, GraduatedTables)]
    for (_, state), outcome in outcomes.items():
        if isinstance(outcome, FitError) and (state not in borrowed_states or not fits):
            raise outcome
    return fits


def _parts(
    fit: GraduatedTables, smoothings: Mapping[str, Smoothing], references: ReferenceIntensities
) -> Iterator[GraduatedExit]:
    """Graduate every exit and band of one table. An error names the transition and the segment."""
    for exit, to in enumerate(fit.observed.layout.exits):
        smoothing = smoothings[to]
        reference = references(smoothing.reference, fit.segment, fit.observed.layout) if smoothing.reference else None
        for bands in fit.observed.band_groups:
            experience = fit.observed.experience(exit, bands, None if reference is None else reference[bands])
            try:
                yield GraduatedExit(exit, bands, smoothing, experience, graduate(experience, smoothing))
            except (FitError, InputError) as error:
                raise type(error)(f"Smoothing {fit.state} to {to}, segment {fit.segment}: {error}") from None
