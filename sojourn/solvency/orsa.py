"""The own risk and solvency assessment: the study's own stresses, and the capital needed in future years."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.basis.changes import apply_changes
from sojourn.core.arrays import Floats
from sojourn.core.mapper import Mapper
from sojourn.experience.effects import running_effects
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.carried import carry_forward, stays_until
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.futures import tables_followed
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms, weights_of
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.revalue import stressed
from sojourn.reserving.valuation.unrecorded_exits import as_recorded, draw_open_stays
from sojourn.solvency.capital import sub_risks, underwriting_capital, underwriting_charges
from sojourn.solvency.losses import PortfolioToShock, ShockValuer, losses_by_line
from sojourn.solvency.provisions import LineOf, with_line
from sojourn.solvency.rules import Rules
from sojourn.study.sections.solvency import Orsa, PremiumVolume
from sojourn.study.sections.valuation import Scenario
from sojourn.tables.solvency import NO_STRESS

SIMULATED_LIVES = 20_000


class FutureBook(NamedTuple):
    """The `stays` that are open after some `years`, each with its `year`, and the terms on which they are valued."""

    years: list[int]
    stays: pl.DataFrame
    products: dict[str, ContractTerms]


def stress_table(
    portfolios: Sequence[PortfolioToShock],
    orsa: Orsa,
    premiums: PremiumVolume | None,
    net_claims: float,
    todays_capital: float,
    rules: Rules,
    mapper: Mapper = map,
) -> pl.DataFrame:
    """Return the table `orsa_stresses`: each stress's net loss, and the underwriting capital needed after it.

    `premiums` and `net_claims` are today's premium volume and net claims provision of income protection.
    """
    values_before = _net_values(portfolios, mapper)
    rows = [(NO_STRESS, 0.0, todays_capital)]
    for scenario in orsa.stresses:
        after = [PortfolioToShock(_stressed_valuer(valuer, scenario), stays) for valuer, stays in portfolios]
        loss, rise_in_claims = _net_values(after, mapper) - values_before
        charges = underwriting_charges(losses_by_line(after, mapper), premiums, net_claims + rise_in_claims, rules)
        rows.append((scenario.name, loss, underwriting_capital(charges, rules)))
    table = pl.DataFrame(rows, {"scenario": pl.String, "loss": pl.Float64, "capital": pl.Float64}, orient="row")
    return table.with_columns(own_funds=pl.lit(orsa.own_funds, pl.Float64) - pl.col("loss"))


def capital_paths(
    portfolio: PortfolioToShock, orsa: Orsa, line_of: LineOf, seed: int, mapper: Mapper = map
) -> pl.DataFrame:
    """Return the table `capital_paths`: the underwriting capital in future years, for each delay before repricing.

    Once repriced, the cover pays for itself. So a shock costs what it would if the contract ended at the delay.
    """
    valuer, years, delays = portfolio.valuer, years_shown(orsa.years), [*sorted(set(orsa.repricing)), None]
    books = future_books(portfolio.stays.drop("line"), valuer.basis, valuer.products, years, seed)
    capital = {}
    for book in _gathered(books, valuer.basis):
        stays = with_line(book.stays, line_of)
        for delay in delays:
            # A boundary counts from today's valuation.
            repriced = {
                name: replace(terms, boundary=inf if delay is None else terms.elapsed + delay)
                for name, terms in book.products.items()
            }
            losses = replace(valuer, products=repriced).losses(stays, "year", mapper)
            for year in book.years:
                capital[delay, year] = underwriting_capital(sub_risks(losses.filter(year=year)), valuer.rules)
    rows = [(delay, year, capital[delay, year]) for delay in delays for year in years]
    return pl.DataFrame(rows, {"delay_months": pl.Int64, "year": pl.Int64, "capital": pl.Float64}, orient="row")


def count_not_finite(tables: Iterable[pl.DataFrame]) -> int:
    """Count the rows of these tables whose `capital` could not be computed."""
    return sum(table.filter(~pl.col("capital").is_finite()).height for table in tables)


def years_shown(last: int) -> list[int]:
    """Return the years of a path: each of the first five, then every fifth, and the last."""
    return sorted({*range(min(last, 5)), *range(5, last, 5), last})


def future_books(
    stays: pl.DataFrame, basis: Basis, products: Mapping[str, ContractTerms], years: Sequence[int], seed: int
) -> Iterator[FutureBook]:
    """Yield the book after each of `years`, in one simulated future.

    The contracts are renewed at their boundaries, but each policy keeps its own end.
    """
    futures: dict[str, tuple[LifeTerms, pl.DataFrame]] = {}
    groups = _sample(stays).partition_by("segment", "product", "state", as_dict=True)
    for product, terms in products.items():
        renewed, lives, drawn = replace(terms, boundary=inf), list[pl.DataFrame](), []
        for number, ((segment, group_product, state), group) in enumerate(groups.items()):
            if group_product == product and state in (tables := tables_followed(basis, segment, terms)):
                rng = np.random.default_rng([seed, number])
                simulated = draw_open_stays(LifeTerms(renewed, group), tables, rng, horizon=12 * max(years) + 1)
                drawn.append(simulated.with_columns(pl.col("life") + sum(part.height for part in lives)))
                lives.append(as_recorded(group))
        if lives:
            futures[product] = LifeTerms(renewed, pl.concat(lives)), pl.concat(drawn, how="diagonal_relaxed")
    for year in years:
        carried = {name: carry_forward(own, stays_until(drawn, 12 * year)) for name, (own, drawn) in futures.items()}
        open_stays = pl.concat([book.lives for book in carried.values()] or [stays.clear()], how="diagonal_relaxed")
        later = {name: book.terms.months_later(12 * year, indexed=True) for name, book in carried.items()}
        yield FutureBook([year], open_stays.with_columns(year=pl.lit(year, pl.Int64)), later)


def _gathered(books: Iterable[FutureBook], basis: Basis) -> list[FutureBook]:
    """Put together the years whose terms and rates do not depend on the date, since like lives then share work."""
    by_date = any(table.is_generational or _has_trend(table) for table in basis.values())
    gathered: list[FutureBook] = []
    for book in books:
        if gathered and not by_date and _have_the_same_terms(earlier := gathered[-1], book):
            gathered[-1] = earlier._replace(
                years=earlier.years + book.years, stays=pl.concat([earlier.stays, book.stays])
            )
        else:
            gathered.append(book)
    return gathered


def _has_trend(table: StateTable) -> bool:
    """Return whether the rates still move with the calendar after the valuation."""
    return any(effect.starts[1:].max(initial=0) > 0 for effect in running_effects(table.effects, "calendar"))


def _have_the_same_terms(earlier: FutureBook, later: FutureBook) -> bool:
    for name, terms in later.products.items():
        own, end_ages = LifeTerms(terms, later.stays), (terms.end_age, *(item.end_age for item in terms.items))
        reads_calendar = any(map(own.holds_dates, end_ages)) or any(
            LifeClock.CALENDAR in item.clocks for item in terms.items
        )
        if reads_calendar or terms.items != earlier.products[name].items:
            return False
    return True


def _sample(stays: pl.DataFrame) -> pl.DataFrame:
    """Return lives that are evenly spaced among the sorted `stays`, and weighted to stand for them all.

    In a small portfolio, each life is taken many times.
    """
    stays = stays.sort(pl.all())
    weights = weights_of(stays)
    if not (lives := float(weights.sum())):
        return stays.clear()
    numbers = (np.arange(SIMULATED_LIVES) + 0.5) * lives / SIMULATED_LIVES
    rows = np.searchsorted(weights.cumsum(), numbers, side="right")
    return stays[rows].with_columns(pl.lit(lives / SIMULATED_LIVES).alias(WEIGHT))


def _net_values(portfolios: Sequence[PortfolioToShock], mapper: Mapper) -> Floats:
    """Add up the two figures of `ShockValuer.net_values` over the portfolios."""
    return np.asarray(np.sum([valuer.net_values(stays, mapper) for valuer, stays in portfolios], axis=0))


def _stressed_valuer(valuer: ShockValuer, scenario: Scenario) -> ShockValuer:
    return replace(
        valuer,
        products={name: stressed(terms, scenario) for name, terms in valuer.products.items()},
        basis=apply_changes(valuer.basis, scenario.transitions),
        curve=valuer.curve.shifted(scenario.discount),
    )
