"""Decides which lives may leave a clock blank: those whose value does not depend on it."""

from collections.abc import Callable, Iterator, Mapping

import polars as pl

from sojourn.core.errors import InputError
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POOL_USED
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.from_frames.life_clocks import CLOCK_COLUMNS, column_given
from sojourn.reserving.valuation.life_columns import PUBLISHED
from sojourn.reserving.valuation.situation import Situation, lives_where


def check_blanks(
    lives: GivenFrame, stays: pl.DataFrame, products: Mapping[str, ContractTerms], basis: Basis
) -> Iterator[str]:
    """Refuse a blank on which a value depends. Yield a warning where the convention of a run stands in for it."""

    def where(is_blank: pl.Series, matters: Callable[[Situation], bool]) -> pl.Series:
        if not is_blank.any():
            return is_blank
        return stays.select(lives_where(matters, products, basis) & is_blank).to_series()

    for clock, matters in {
        "age": Situation.reads_age,
        "duration": Situation.reads_duration,
        "seniority": Situation.reads_seniority,
    }.items():
        columns = CLOCK_COLUMNS[clock]
        lives.refuse(
            where(stays[clock].is_null(), matters),
            column_given(lives, columns.date, columns.number),
            f"the value depends on the {clock}, which is not given. Give {columns}.",
        )
    everyone = pl.repeat(True, stays.height, eager=True)

    def unsaid(clock: str) -> pl.Series:
        if clock not in stays:
            return everyone
        # In a run's own column, a blank is no gap: the run found from the life's past that it has no such clock.
        return ~everyone if PUBLISHED[clock] in lives else stays[clock].is_null()

    if (unknown := where(unsaid(POOL_USED), Situation.may_have_drawn)).any():
        raise InputError(
            f"{lives.place(unknown)}: what has been drawn from the pool is not given. Give the pool's key 'used', or "
            "the column 'pool_used_months', with 0 where nothing has."
        )

    columns = CLOCK_COLUMNS["seniority"]
    column = column_given(lives, columns.date, columns.number)
    if (guessed := where(lives.frame[column].is_null() if column else everyone, Situation.turns_on_seniority)).any():
        yield f"{lives.place(guessed)}: the policy is taken to have begun with the present stay. Give {columns}."
    if (guessed := where(unsaid(CLAIM_DURATION), Situation.may_follow_another_claim_state)).any():
        columns = CLOCK_COLUMNS[CLAIM_DURATION]
        yield f"{lives.place(guessed)}: the claim is taken to have begun with the present stay. Give {columns}."
    if (guessed := where(unsaid(PAID_UP_SENIORITY), Situation.may_be_reduced)).any():
        yield f"{lives.place(guessed)}: the life is taken not to be paid up. Give 'paid_up_seniority_months'."
