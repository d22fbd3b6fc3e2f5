"""Gives a tariff as the base life's premiums times a relativity for each factor, and measures what that form loses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.experience.effects import Effect, LifeEffect, level_labels
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import weights_of
from sojourn.reserving.valuation.base_life import Factor, factors_of, quantiles
from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.reserving.valuation.new_subscribers import money_columns
from sojourn.reserving.valuation.tariff import Pricer
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name

# A number is priced at the values below which these shares of the insured lie.
_SHARES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_LIVES_PRICED_EXACTLY = 100
_GROUP = ("segment", "product")


class RelativeTariff(NamedTuple):
    """The rows of the table TARIFF_RELATIVITIES, and the `mean_gap` and `largest_gap` of each row of the tariff."""

    relativities: pl.DataFrame
    gaps: pl.DataFrame


def relative_tariff(base: pl.DataFrame, insured: pl.LazyFrame, pricer: Pricer, study: Study) -> RelativeTariff | None:
    """Return the relativities to the `base` lives' premiums, or None if no rate depends on a life's columns.

    The levels and values are those of the lives now `insured`.
    """
    tariffs = []
    for (segment, product), lives in base.partition_by(_GROUP, as_dict=True).items():
        read = factors_of(pricer.basis, segment, pricer.products[product])
        # Other deferred days with the base life's deferral of payments would price a contract that nobody holds.
        if factors := [factor for factor in read if factor.header != study.deferred_column]:
            own = insured.filter(segment=segment, product=product).collect()
            tariffs.append(_GroupTariff(lives, own, factors, pricer, study).relative())
    return RelativeTariff(*(pl.concat(parts) for parts in zip(*tariffs, strict=True))) if tariffs else None


@dataclass(frozen=True)
class _GroupTariff:
    """The tariff of one segment and product. `base` has a row for each age. Arrays are (premiums, lives, ages)."""

    base: pl.DataFrame
    insured: pl.DataFrame
    factors: Sequence[Factor]
    pricer: Pricer
    study: Study

    def relative(self) -> RelativeTariff:
        sample, rows = self._sample(), []
        product = np.ones((2, sample.height, self.base.height))
        for factor in self.factors:
            steps = self._steps(factor)
            relativities = self._relativities(steps.select(factor.column))
            rows.append(self._rows(factor, steps, relativities))
            if not factor.has_levels:
                # The table says nothing of the values beyond its own.
                sample = sample.with_columns(pl.col(factor.column).clip(*steps[factor.column][[0, -1]]))
            product *= _read(relativities, steps[factor.column], sample[factor.column], factor)
        gaps = np.fmax(*np.abs(product / self._relativities(sample) - 1))
        by_age = pl.DataFrame({"gap": gaps.T}).select(pl.col("gap").arr.to_list().list.eval(pl.element().drop_nans()))
        summary = by_age.select(mean_gap=pl.col("gap").list.mean(), largest_gap=pl.col("gap").list.max())
        return RelativeTariff(pl.concat(rows), self.base.select(*_GROUP, "entry_age").hstack(summary))

    def _steps(self, factor: Factor) -> pl.DataFrame:
        """Return the factor's levels, each with its `_share` of the insured, or the rising values to price it at."""
        if factor.has_levels:
            lives = self.insured.select(factor.column, _share=pl.Series(weights_of(self.insured), dtype=pl.Float64))
            levels = lives.group_by(factor.column).agg(pl.col("_share").sort().sum()).sort(factor.column)
            return levels.with_columns((pl.col("_share") / pl.col("_share").sum()).fill_nan(None))
        values = [float(f"{value:.4g}") for value in quantiles(self.insured, factor.column, _SHARES)]
        steps = pl.Series(factor.column, [*values, self.base[factor.column][0]], pl.Float64).unique().sort()
        return steps.to_frame().with_columns(_share=pl.lit(None, pl.Float64))

    def _sample(self) -> pl.DataFrame:
        """Return the factors of some of the insured, evenly spaced among them all."""
        columns = [factor.column for factor in self.factors]
        lives = self.insured.with_columns(_lives=weights_of(self.insured)).sort(*columns, "_lives")
        shares = (np.arange(_LIVES_PRICED_EXACTLY) + 0.5) / _LIVES_PRICED_EXACTLY
        up_to_row = lives["_lives"].cum_sum().to_numpy()
        numbers = (pl.col(factor.column).cast(pl.Float64) for factor in self.factors if not factor.has_levels)
        rows = pl.Series(np.searchsorted(up_to_row, shares * up_to_row[-1]))
        return lives.select(pl.col(columns).gather(rows)).with_columns(numbers)

    def _relativities(self, changes: pl.DataFrame) -> Floats:
        """Return the premiums of the base life with each row of `changes` made to it, over its own premiums."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self._premiums(changes) / self._base_premiums
        return np.where(np.isfinite(ratios) & (ratios > 0), ratios, np.nan)

    @cached_property
    def _base_premiums(self) -> Floats:
        return self._premiums(self.base.select(self.factors[0].column).head(1))

    def _premiums(self, changes: pl.DataFrame) -> Floats:
        """Price the base life with each row of `changes`. A change to an amount moves the rates, not what is paid."""
        terms = self.pricer.products[self.base["product"][0]]
        money = money_columns(terms)
        rated = {factor.header: f"_rated_{n}" for n, factor in enumerate(self.factors) if factor.header in money}
        names = {covariate_name(header): covariate_name(other) for header, other in rated.items()}
        base = self.base.with_columns(pl.col(name).alias(other) for name, other in names.items())
        changes = changes.rename(names, strict=False)
        lives = changes.join(base.drop(changes.columns), how="cross", maintain_order="left_right")
        pricer = replace(
            self.pricer,
            products={self.base["product"][0]: replace(terms, factor_columns=(*terms.factor_columns, *rated.values()))},
            basis=_reading(self.pricer.basis, rated),
        )
        premiums = pricer.premiums(with_deferred_days(lives, self.study)).select("pure_premium", "level_premium")
        return premiums.to_numpy().T.reshape(2, changes.height, self.base.height)

    def _rows(self, factor: Factor, steps: pl.DataFrame, relativities: Floats) -> pl.DataFrame:
        values = steps[factor.column]
        named = steps.select(
            factor=pl.lit(factor.header),
            level=level_labels(values) if factor.has_levels else pl.lit(None, pl.String),
            value=pl.lit(None, pl.Float64) if factor.has_levels else values,
            held_by="_share",
        )
        rows = named.join(self.base.select(*_GROUP, "entry_age"), how="cross", maintain_order="left_right")
        pure, level = (pl.Series(by_premium.ravel(), nan_to_null=True) for by_premium in relativities)
        return rows.with_columns(pure_relativity=pure, level_relativity=level)


def _read(relativities: Floats, steps: pl.Series, values: pl.Series, factor: Factor) -> Floats:
    """Read a factor's relativities at the lives' `values`, as the table's reader would: on straight lines."""
    if factor.has_levels:
        position = {level: number for number, level in enumerate(steps)}
        return relativities[:, [position[value] for value in values]]
    return np.apply_along_axis(lambda known: np.interp(values.to_numpy(), steps.to_numpy(), known), 1, relativities)


def _reading(basis: Basis, headers: Mapping[str, str]) -> Basis:
    """Return the basis with effects that read other columns in place of some of their own."""

    def renamed(effect: Effect) -> Effect:
        if not isinstance(effect, LifeEffect):
            return effect
        along = (variable._replace(column=headers.get(variable.column, variable.column)) for variable in effect.along)
        return replace(effect, by=tuple(headers.get(header, header) for header in effect.by), along=tuple(along))

    return {key: replace(table, effects=tuple(map(renamed, table.effects))) for key, table in basis.items()}
