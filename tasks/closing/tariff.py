"""Prices pure and level premiums by segment, product and age at subscription."""

from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.reserving.valuation.new_subscribers import new_subscribers
from sojourn.reserving.valuation.tariff import claims_near_each_age, price, with_interval
from sojourn.tables.experience import CRUDE_RATES
from sojourn.tables.valuation import OPEN_STAYS, PRICED, TARIFF
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.valuation import discount_curve, products


def tariff(work: Workspace) -> None:
    study, options, contracts = work.study, work.study.tariff, products(work)
    assert options is not None
    lives = new_subscribers(work.scan(OPEN_STAYS), options, contracts, study.deferred_column)
    lives = with_deferred_days(lives, study)
    priced = price(lives, contracts, study.clocks, valued_basis(work), discount_curve(work))
    layout = study.layouts[options.state]
    events = claims_near_each_age(lives, work.table(CRUDE_RATES), contracts, layout, study.basis.borrowed)
    priced = with_interval(priced.with_columns(events=events), study.estimates.level)
    priced = priced.with_columns(terms="_terms", held_by="_held_by")
    work.save(TARIFF, priced.select(*TARIFF.columns))
    work.save(PRICED, priced.select(*PRICED.columns))


STAGE = Stage("tariff", tariff, needs=("valuation",), applies=lambda study: study.tariff is not None)
