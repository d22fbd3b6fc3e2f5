"""Puts experience, models, laws and reference tables together into the basis that is valued."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from sojourn.basis.ages_on_entry import ages_in_state, ages_on_entry
from sojourn.basis.changes import apply_changes
from sojourn.basis.deferred import DeferredPeriods, with_deferred_periods
from sojourn.basis.replacement import Replacement, StateSources
from sojourn.basis.shortfalls import Shortfall
from sojourn.basis.trends import Projection, Scales
from sojourn.core.arrays import divide
from sojourn.core.errors import InputError
from sojourn.experience.reference_tables.library import References
from sojourn.experience.state_table import Basis
from sojourn.study.schema import Study
from sojourn.study.sections.valuation import Adjustment

# Published scales start by the first of these ages, and the lives beyond the second hardly bear on a value.
_AGES_OF_A_WHOLE_SCALE = (20, 100)


@dataclass(frozen=True)
class Assembler:
    """Turns experience tables into the basis that is valued. It is quick and can be pickled, as the bootstrap needs.

    `replacements` holds, by segment and state, the rates that come from elsewhere. `deferrals` is the deferred
    period of each state that has one.
    """

    replacements: Mapping[tuple[str, str], Replacement]
    adjustments: Sequence[Adjustment]
    deferrals: DeferredPeriods
    projection: Projection | None = None

    @property
    def age_step(self) -> int:
        """The most months to which a table rounds the age at entry to tell the attained age, or 0."""
        return max((given.age_step or 0 for given in self.replacements.values()), default=0)

    @property
    def shortfalls(self) -> list[Shortfall]:
        """What each reference lacks, in each segment."""
        return [shortfall for given in self.replacements.values() for shortfall in given.shortfalls]

    def __call__(self, experience: Basis) -> Basis:
        """Replace the rates that have another source, adjust them, clear the deferred periods, and project them."""
        replaced = {key: given.with_experience(experience.get(key)) for key, given in self.replacements.items()}
        pooled = {key for deferral in self.deferrals.values() for key in deferral.exposures if key in replaced}
        shares = {key: divide(self.replacements[key].borrowed_rates, replaced[key].intensities) for key in pooled}
        adjusted = apply_changes({**experience, **replaced}, self.adjustments)
        tables = with_deferred_periods(adjusted, self.deferrals, borrowed_shares=shares)
        return self.projection(tables) if self.projection else tables


def build_assembler(
    study: Study,
    segments: Sequence[str],
    references: References | None,
    model_intensities: Sequence[pl.DataFrame],
    deferrals: DeferredPeriods,
    model_effects: Sequence[pl.DataFrame] = (),
    scales: Scales | None = None,
) -> Assembler:
    """Lay the sources that `basis.sources` names out on the study's tables, for every segment."""
    sources, library = study.basis.sources, references or References({}, {})
    # A stage depends on whatever it reads, and only a table that is read life by life needs the date.
    valued_on: date | float | None = None
    if library.has_generations and study.valuation:
        valued_on = study.valuation.date
    replacements: dict[tuple[str, str], Replacement] = {}
    ages = ages_on_entry(study.layouts, study.closures)
    for state in dict.fromkeys(origin.state for origin in sources):
        origins = [origin for origin in sources if origin.state == state]
        layout, closure = study.layouts[state], study.closures.get(state)
        is_entered = any(state in other.exits for other in study.layouts.values())
        given = StateSources(
            state,
            layout,
            closure,
            origins,
            library,
            model_intensities,
            valued_on,
            ages.get(state),
            is_entered,
            model_effects,
        )
        replacements |= {(segment, state): given.replacement(segment) for segment in segments}
    return Assembler(replacements, study.basis.adjustments, deferrals, _projection(study, library, scales or {}))


def _projection(study: Study, library: References, scales: Scales) -> Projection | None:
    """Return the study's trends, unless one would count a change twice or has a scale that lacks some ages."""
    trends = study.basis.trends
    if not trends or study.valuation is None:
        return None
    for number, trend in enumerate(trends, 1):
        for origin in (origin for to in trend.to for origin in study.basis.origins(trend.state, to)):
            if origin.reference and library.is_generational(origin.reference):
                raise InputError(
                    f"basis.trends[{number}]: the reference '{origin.reference}' is generational, so its rates "
                    "already follow the calendar. Remove the trend, or take a table of one calendar year."
                )
    for (number, _), scale in scales.items():
        trend = trends[number - 1]
        youngest, oldest = np.clip(ages_in_state(study.layouts, study.closures)[trend.state], *_AGES_OF_A_WHOLE_SCALE)
        # A scale that has run down to nothing has no more to say.
        is_short = scale.ages[0] > youngest or (scale.ages[-1] + 1 < oldest and scale.shares[-1].any())
        if is_short and trend.scale and not trend.scale.extend:
            raise InputError(
                f"basis.trends[{number}].scale has the ages {scale.ages[0]:g} to {scale.ages[-1]:g}, but the table of "
                f"'{trend.state}' reaches from {youngest:g} to {oldest:g} at least. Check that the file is whole. If "
                f"it is, set basis.trends[{number}].scale.extend to true, and other ages take the nearest one."
            )
    return Projection(trends, scales, study.valuation.date)
