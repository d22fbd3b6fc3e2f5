"""Lists what multiplies the baseline's rates for one life."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.experience.effects import Effect, LifeEffect, level_labels
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.situation import Situation
from sojourn.tables.covariates import covariate_name


class OwnEffect(NamedTuple):
    """An effect's `name`, what it `reads` of the life now, and its `relativity` now and at each month's end."""

    name: str
    reads: Any
    relativity: Floats


def own_effects(
    life: pl.DataFrame, terms: ContractTerms, basis: Basis, months: int
) -> dict[tuple[str, str], list[OwnEffect]]:
    """Return the effects on each transition that the frame's one life can make, by state and exit."""
    segment, ahead = life["segment"][0], Situation(terms, life["state"][0], basis).ahead
    by_transition: dict[tuple[str, str], list[OwnEffect]] = {}
    for state in terms.states:
        if state in ahead and (table := basis.get((segment, state))):
            for effect in sorted(table.effects, key=lambda effect: table.exits.index(effect.to)):
                own = _on_life(effect, life, np.arange(months + 1.0))
                by_transition.setdefault((state, effect.to), []).append(own)
    return by_transition


def _on_life(effect: Effect, life: pl.DataFrame, months: Floats) -> OwnEffect:
    if isinstance(effect, LifeEffect):
        cells = [life[covariate_name(header)] for header in effect.columns]
        reads = cells[0][0] if len(cells) == 1 else ", ".join(str(level_labels(cell)[0]) for cell in cells)
        return OwnEffect(effect.name, reads, np.full(months.size, np.exp(effect.of(life)[0])))
    age = (life["age"].cast(pl.Float64).to_numpy() + months) / 12
    if effect.clock == "calendar":
        return OwnEffect(effect.name, "the valuation date", np.exp(effect.at(months, age)))
    seniority = life["seniority"][0]
    return OwnEffect(effect.name, f"{seniority:.2f} months", np.exp(effect.at(seniority + months, age)))
