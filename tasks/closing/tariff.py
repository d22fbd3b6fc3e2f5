"""Prices pure and level premiums by segment, product and age at subscription."""

import polars as pl

from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.reserving.valuation.new_subscribers import new_subscribers
from sojourn.reserving.valuation.tariff import Pricer, claims_near_each_age, errors_left_out, with_interval
from sojourn.reserving.valuation.tariff_relativities import relative_tariff
from sojourn.tables.experience import CRUDE_RATES
from sojourn.tables.factors import FACTOR_EFFECTS
from sojourn.tables.valuation import OPEN_STAYS, PRICED, TARIFF, TARIFF_RELATIVITIES
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.valuation import discount_curve, products


def tariff(work: Workspace) -> None:
    study, options, contracts = work.study, work.study.tariff, products(work)
    assert options is not None
    pricer = Pricer(contracts, study.clocks, valued_basis(work), discount_curve(work))
    lives = new_subscribers(work.scan(OPEN_STAYS), options, contracts, pricer.basis, study.deferred_column)
    lives = with_deferred_days(lives, study)
    priced = pricer.figures(lives)
    layout = study.layouts[options.state]
    events = claims_near_each_age(lives, work.table(CRUDE_RATES), contracts, layout, study.basis.borrowed)
    factor_variance = pricer.factor_variance(lives, work.table(FACTOR_EFFECTS)) if work.has(FACTOR_EFFECTS) else 0.0
    priced = with_interval(priced.with_columns(events=events), study.estimates.level, factor_variance)
    priced = priced.with_columns(terms="_terms", held_by="_held_by", base_life="_base_life")
    priced = priced.with_columns(errors_left_out=pl.lit(errors_left_out(study), pl.String))
    if relative := relative_tariff(lives, work.scan(OPEN_STAYS).filter(state=options.state), pricer, study):
        work.save(TARIFF_RELATIVITIES, relative.relativities.select(*TARIFF_RELATIVITIES.columns))
        priced = priced.join(relative.gaps, TARIFF.key, "left", maintain_order="left")
    else:
        priced = priced.with_columns(pl.lit(None, pl.Float64).alias(name) for name in ("mean_gap", "largest_gap"))
    work.save(TARIFF, TARIFF.without_unused(priced.select(*TARIFF.columns)))
    work.save(PRICED, priced.select(*PRICED.columns))


STAGE = Stage("tariff", tariff, needs=("valuation",), applies=lambda study: study.tariff is not None)
