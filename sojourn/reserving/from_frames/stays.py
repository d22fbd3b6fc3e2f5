"""Turns a user's frame of lives into the open stays that the valuation takes."""

import datetime
import re
from collections.abc import Iterator

import polars as pl

from sojourn.core.errors import InputError, nearest
from sojourn.core.text import fold
from sojourn.core.units import DAYS
from sojourn.experience.effects import life_effects
from sojourn.experience.state_table import DEFERRED_DAYS, Basis
from sojourn.reserving.contract.lives import PAID_UP_SENIORITY, POOL_USED, SEEN_FROM, WEIGHT
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.from_frames.life_clocks import CLOCK_COLUMNS, are_of_a_run, column_given, days_in, read_clocks
from sojourn.reserving.valuation.factor_columns import factor_columns
from sojourn.reserving.valuation.life_columns import PUBLISHED
from sojourn.reserving.valuation.unrecorded_exits import chance_column, chance_columns
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name

OTHER_COLUMNS = {name: column.removeprefix("_") for name, column in PUBLISHED.items() if name not in CLOCK_COLUMNS}
"""The user's name for each of the valuation's optional columns that is not a clock."""
# Chances that add up to 1 may exceed it by rounding.
_CHANCE_DECIMALS = 9


def stays_of(lives: GivenFrame, study: Study, basis: Basis) -> pl.DataFrame:
    """Return the lives as open stays, in their order. A clock that is not given is blank."""
    date = study.valuation.date if study.valuation else None
    valued_on = date if isinstance(date, datetime.date) else None
    # In tables/reserves, a term or a factor is no clock, even if it is called `onset` or `policy_end`.
    terms = map(covariate_name, (*_headers(study), *factor_columns(basis)) if are_of_a_run(lives) else ())
    without_terms = GivenFrame(lives.name, lives.frame.drop(terms, strict=False))
    clocks = read_clocks(without_terms, valued_on, study.data.durations == "anniversaries")
    blank = pl.lit(None, pl.Float64)
    rows = pl.int_range(1, lives.frame.height + 1, eager=True)
    stays = pl.DataFrame({"row": rows, "id": _ids(lives) if "id" in lives else rows})
    return stays.with_columns(
        segment=_segments(lives, basis),
        product=_products(lives, study),
        state=lives.codes("state", study.graph, "a state of the rates"),
        duration=clocks.get("duration", blank),
        age=clocks.get("age", blank),
        seniority=clocks["seniority"],
    ).with_columns(
        *_terms(lives, study, valued_on),
        *_factors(lives, study, basis),
        *(months.alias(name) for name, months in clocks.items() if name.startswith("_")),
        *_others(without_terms, study),
        *_unrecorded_chances(lives, study),
    )


def misnamed_columns(lives: GivenFrame, study: Study, basis: Basis) -> Iterator[str]:
    """Yield a warning for each unread column that looks meant to be one that the lives do not have."""
    read = {name for header in (*_headers(study), *factor_columns(basis)) for name in (header, covariate_name(header))}
    choices = [
        *((clock.date, clock.number) for clock in CLOCK_COLUMNS.values()),
        *((name,) for name in OTHER_COLUMNS.values()),
    ]
    absent = {_stem(name): names for names in choices if not column_given(lives, *names) for name in names}
    for column in lives.frame.columns:
        if column not in read and (names := absent.get(_stem(column))):
            yield f"lives: the column '{column}' is not read. Did you mean {' or '.join(map(repr, names))}?"


def unused_columns(lives: GivenFrame, study: Study, stays: pl.DataFrame, basis: Basis) -> Iterator[str]:
    """Yield a warning for each optional column that is filled in for lives whose contract or rates do not read it."""
    axes = {axis.column for table in basis.values() for axis in table.life_axes}
    reads_deferred = DEFERRED_DAYS in axes or any(table.seen_from for table in basis.values())
    contracts = study.contracts.items()
    # A column, the products that do not read it, its values that would then matter, and why it is not read.
    unread = (
        (
            POOL_USED,
            [name for name, contract in contracts if contract.pool and contract.pool.used is not None],
            pl.col(POOL_USED).is_not_null(),
            "the pool has the key 'used'. Keep one of the two",
        ),
        (
            POOL_USED,
            [name for name, contract in contracts if not contract.pool],
            pl.col(POOL_USED) > 0,
            "the contract has no pool",
        ),
        (
            PAID_UP_SENIORITY,
            [name for name, contract in contracts if not contract.paid_up or contract.paid_up.amounts != "full"],
            pl.col(PAID_UP_SENIORITY).is_not_null(),
            "the contract has no 'paid_up' with full amounts",
        ),
        (
            DEFERRED_DAYS,
            [] if reads_deferred else list(study.contracts),
            pl.col(DEFERRED_DAYS) > 0,
            "the rates have neither 'deferred_days' nor 'seen_from'. To defer a benefit, give its annuity a 'deferred'",
        ),
    )
    for name, products, matters, reason in unread:
        column = OTHER_COLUMNS[name]
        if products and column in lives and column not in _headers(study):
            is_unread = stays.select(matters & pl.col("product").is_in(products)).to_series()
            if is_unread.any():
                yield f"{lives.place(is_unread, column)}: it is not used, since {reason}."


def _stem(column: str) -> str:
    return re.sub(r" (date|years|months|days)$", "", fold(column)).removesuffix("s")


def _headers(study: Study) -> list[str]:
    return list(dict.fromkeys([*study.amount_columns, *study.term_columns]))


def _ids(lives: GivenFrame) -> pl.Series:
    ids = lives.refuse_blanks(lives.frame["id"])
    # Ids that rise, or whose hashes differ, are distinct. Both are quicker to see than that the ids themselves differ.
    is_rising = ids.dtype.is_integer() and (ids[1:] > ids[:-1]).all()
    if not is_rising and ids.hash().n_unique() < ids.len():
        lives.refuse(ids.is_duplicated(), "id", "the id is repeated. Give one row for each life.")
    return ids


def _constant(value: str) -> pl.Expr:
    return pl.lit(value, pl.Enum([value]))


def _segments(lives: GivenFrame, basis: Basis) -> pl.Series | pl.Expr:
    segments = sorted({segment for segment, _ in basis})
    if "segment" in lives:
        return lives.codes("segment", segments, "a segment of the rates")
    if len(segments) > 1:
        raise InputError(f"lives: the rates differ by segment, so give the column 'segment': {', '.join(segments)}.")
    return _constant(segments[0])


def _products(lives: GivenFrame, study: Study) -> pl.Series | pl.Expr:
    if (products := study.products) is None:
        return _constant(*study.contracts)
    # tables/reserves calls the column `product`, whatever the study calls it.
    column = "product" if "product" in lives and products.column not in lives else _column(lives, products.column)
    values = lives.refuse_blanks(lives.frame[column])
    values = values if values.dtype.is_numeric() else lives.text(column)
    named = add_product(values.to_frame(covariate_name(products.column)), products)["product"]
    spelt = GivenFrame(lives.name, lives.frame.with_columns(named.alias(column)))
    return spelt.codes(column, products.contracts, "one of the products")


def _column(lives: GivenFrame, header: str, reader: str = "the contract") -> str:
    """Return the lives' column that a `reader` names. In tables/reserves, its name may have gained an underscore."""
    for column in (covariate_name(header), header):
        if column in lives:
            return column
    raise InputError(f"lives: {reader} reads a column '{header}'. {nearest(header, lives.frame.columns)}")


def _terms(lives: GivenFrame, study: Study, valued_on: datetime.date | None) -> Iterator[pl.Series]:
    """Yield the columns that the contracts read. The valuation itself checks each term's range."""
    for header in _headers(study):
        column = _column(lives, header)
        if header in study.amount_columns:
            values = lives.not_negative(column)
        elif header in study.time_columns and lives.frame.schema[column] in (pl.Date, pl.Datetime, pl.String):
            values = days_in(lives, column, valued_on) if lives.frame[column].count() else lives.numbers(column)
        else:
            values = lives.finite(column)
        yield values.alias(covariate_name(header))


def _factors(lives: GivenFrame, study: Study, basis: Basis) -> Iterator[pl.Series]:
    """Yield the columns that only the effects read. The valuation itself names the lives that have no relativity."""
    effects = life_effects(effect for table in basis.values() for effect in table.effects)
    numbers = {variable.column for effect in effects for variable in effect.along}
    for header in factor_columns(basis):
        if header not in _headers(study):
            column = _column(lives, header, "an effect")
            is_number = header in numbers or lives.frame.schema[column].is_numeric()
            yield (lives.finite(column) if is_number else lives.text(column)).alias(covariate_name(header))


def _unrecorded_chances(lives: GivenFrame, study: Study) -> list[pl.Series]:
    """Return each life's chances of having already left its state, as a run with recording delays gives them."""
    chances = [lives.not_negative(name) for name in chance_columns(lives.frame)]
    for chance in chances:
        origins = [state for state, exits in study.graph.items() if chance.name in map(chance_column, exits)]
        is_impossible = (chance > 0) & ~lives.text("state").is_in(origins)
        lives.refuse(is_impossible, chance.name, "the rates have no such exit from the life's state.")
    if chances:
        total = pl.DataFrame(chances).sum_horizontal().round(_CHANCE_DECIMALS)
        lives.refuse(total > 1, None, "the chances of unrecorded exits add up to more than 1. Give them as fractions.")
    return chances


def _others(lives: GivenFrame, study: Study) -> Iterator[pl.Series]:
    for name, usual in OTHER_COLUMNS.items():
        # A contract that multiplies by a column `count` has counted already.
        is_a_term = name == WEIGHT and usual in _headers(study)
        if not (column := column_given(lives, f"_{usual}" if is_a_term else usual)):
            continue
        values = lives.not_negative(column)
        yield (lives.refuse_blanks(values) if name == WEIGHT else values).alias(name)
        if name == DEFERRED_DAYS:
            yield (values / DAYS["month"]).alias(SEEN_FROM)
