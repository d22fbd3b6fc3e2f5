"""Says which transitions of a study are tested, by what, and how far its basis already follows each."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from sojourn.core.formulas import SMOOTH, factor_effects
from sojourn.experience.effects import life_effects
from sojourn.experience.state_table import DEFERRED_DAYS, StateTable
from sojourn.reserving.unmodelled.factors import Candidate
from sojourn.study.schema import Study
from sojourn.tables.unmodelled import Omission


class Modelled(Enum):
    """How far the basis already follows a candidate."""

    NOT = auto()
    AS_LINE = auto()
    FULLY = auto()


def exits_that_matter(study: Study) -> dict[str, tuple[str, ...]]:
    """Return the exits of each valued state, and those by which any other state leads to a claim."""
    exits = {
        state: tuple(to for to in clock.exits if state in study.valued_states or to in study.claim_states)
        for state, clock in study.clocks.items()
    }
    return {state: own for state, own in exits.items() if own}


def own_transitions(study: Study) -> list[tuple[str, str]]:
    """Return those of the exits that matter whose rates come from the study's data, as (state, to)."""
    borrowed = study.basis.borrowed
    return [
        (state, to) for state, exits in exits_that_matter(study).items() for to in exits if (state, to) not in borrowed
    ]


def candidates(study: Study) -> list[Candidate]:
    """Return the calendar, seniority and each column that the study reads, but for those that make its segments."""
    set_aside = {*study.segments.columns, *(model.cluster for model in study.models.values())}
    others = sorted({*study.life_columns, *study.model_columns} - {*study.money_columns})
    columns = [
        *(Candidate(Omission.AMOUNT, header) for header in study.money_columns),
        *(Candidate(Omission.COLUMN, header) for header in others),
    ]
    running = [Candidate(Omission.CALENDAR), Candidate(Omission.SENIORITY)]
    return [*running, *(candidate for candidate in columns if candidate.column not in set_aside)]


def model_of(study: Study, state: str, to: str) -> str | None:
    """Return the name of the model that gives a transition's rates, if one does."""
    return next((origin.model for origin in study.basis.origins(state, to) if origin.model), None)


def how_modelled(study: Study, table: StateTable, state: str, to: str, candidate: Candidate, is_text: bool) -> Modelled:
    """Return how far the rates of one exit follow a candidate."""
    is_axis = any(axis.column == DEFERRED_DAYS for axis in table.life_axes) and to in study.claim_states
    if is_axis and candidate.column == study.deferred_column:
        return Modelled.FULLY
    if model_of(study, state, to):
        is_read = any(effect.to == to and candidate.column in effect.columns for effect in life_effects(table.effects))
        return Modelled.FULLY if is_read else Modelled.NOT
    effects = factor_effects(study.states[state].factors or "1")
    functions = {variable.function for effect in effects for variable in effect if variable.column == candidate.name}
    if not functions:
        return Modelled.NOT
    return Modelled.FULLY if is_text or functions & {SMOOTH, "C"} else Modelled.AS_LINE


def where_observed(study: Study, table: StateTable, state: str) -> StateTable:
    """Return a valued table without the rates of its closure, nor the borrowed pieces of a spliced transition."""
    layout, middles = study.layouts[state], (table.breaks[:-1] + table.breaks[1:]) / 2
    is_kept = np.zeros((len(table.exits), 1, middles.size), bool)
    for exit, to in enumerate(table.exits):
        spans = [origin.span_on(layout.kind) for origin in study.basis.origins(state, to) if origin.rests_on_data]
        for low, high in spans or [(-np.inf, np.inf)]:
            is_kept[exit, 0] |= (middles > max(low, layout.breaks[0])) & (middles < min(high, layout.breaks[-1]))
    return replace(table, intensities=np.where(is_kept, table.intensities, np.nan))
