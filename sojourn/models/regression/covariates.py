"""A sample's covariates as a matrix of numbers. Stays that have the same covariates share one row, their pattern."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.formulas import BadRows, Design, Scaling, formula_columns
from sojourn.core.labels import distinct_labels
from sojourn.models.regression.patterns import distinct_rows
from sojourn.models.regression.sample import RegressionSample


class Covariates:
    """The terms of a formula on a sample.

    `x` is by pattern and term, and `pattern` gives the row of `x` for each row of the sample. Each term has its mean
    taken off and is divided by its range, `spread`, so that a fit does not depend on units.

    A term that reads a column in `per_transition` is repeated for each transition, and is zero in the others. The
    remaining terms are shared. `terms` names the columns of `x`, and `effects` the part of the formula behind each.
    """

    def __init__(
        self,
        sample: RegressionSample,
        formula: str,
        per_transition: Sequence[str] = (),
        base_levels: Mapping[str, Any] | None = None,
    ) -> None:
        patterns, self.pattern = distinct_rows(sample.stays, formula_columns(formula), ordered=False)
        try:
            self.design = Design.fit(patterns, formula, base_levels)
        except BadRows as error:
            sample.refuse_rows(np.isin(self.pattern, error.positions), error.fault)
            raise
        if per_transition and len(sample.transitions) == 1:
            raise InputError("`per_transition` needs a model of several transitions.")
        # For each column of `x`: the design's term, and the transition to which it applies, or None for all.
        columns = [
            (term, transition)
            for term, is_separate in enumerate(self.design.involving(per_transition))
            for transition in (range(len(sample.transitions)) if is_separate else [None])
        ]
        self._design_terms = [term for term, _ in columns]
        self._applies_to = [transition for _, transition in columns]
        suffixes: dict[int | None, str] = {index: f" ({pair})" for index, pair in enumerate(sample.transitions)}
        suffixes[None] = ""
        self.terms = distinct_labels([self.design.terms[term] + suffixes[transition] for term, transition in columns])
        effects = [(self.design.effects[term], transition) for term, transition in columns]
        labels = {(effect, transition): effect + suffixes[transition] for effect, transition in effects}
        effect_names = dict(zip(labels, distinct_labels(list(labels.values())), strict=True))
        self.effects = [effect_names[effect] for effect in effects]

        # Stored column by column, since NumPy is slow along rows of a few terms.
        unscaled = np.asfortranarray(self.design.matrix(patterns))
        scaling = Scaling.of(unscaled)
        self._centre, self.spread = scaling.centre[self._design_terms], scaling.spread[self._design_terms]
        copies = len(sample.transitions) if per_transition else 1
        self.x = np.concatenate([self._scaled(unscaled, transition) for transition in range(copies)])
        if per_transition:
            self.pattern = self.pattern + sample.transition * patterns.height

    def involving(self, columns: Sequence[str]) -> list[bool]:
        """Return whether each term reads one of `columns`."""
        by_design_term = self.design.involving(columns)
        return [by_design_term[term] for term in self._design_terms]

    def encode(self, profile: pl.DataFrame, transition: int) -> Floats:
        """Return the row of `x` that a one-row `profile` would have."""
        return np.asarray(self._scaled(self.design.matrix(profile), transition)[0])

    def origin(self, transition: int) -> Floats:
        """Return the row of `x` at which every unscaled term is zero."""
        return np.asarray(self._scaled(np.zeros((1, len(self.design.terms))), transition)[0])

    def by_design_term(self, coefficients: Floats, transition: int) -> Floats:
        """Return a transition's coefficient of each unscaled term of the design, from those of the columns of `x`."""
        applies = np.array([applies_to in (None, transition) for applies_to in self._applies_to], dtype=bool)
        return np.asarray((coefficients / self.spread)[applies])

    def _scaled(self, unscaled: Floats, transition: int) -> Floats:
        applies = np.array([applies_to in (None, transition) for applies_to in self._applies_to], dtype=float)
        return np.asarray((unscaled[:, self._design_terms] - self._centre) * (applies / self.spread))
