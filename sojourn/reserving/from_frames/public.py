"""`sojourn.value`: reserves and cash flows from frames, with no study file."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import polars as pl

from sojourn.core.cores import cores
from sojourn.core.errors import InputError, SojournWarning
from sojourn.experience.state_table import BORN, DEFERRED_DAYS, Basis
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.from_frames.arguments import curve_of, study_of
from sojourn.reserving.from_frames.blanks import check_blanks
from sojourn.reserving.from_frames.effects import with_effects
from sojourn.reserving.from_frames.entry_ages import entry_ages_of_rates
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.from_frames.rates import basis_of, given_rates
from sojourn.reserving.from_frames.stays import misnamed_columns, stays_of, unused_columns
from sojourn.reserving.from_frames.verdict import caveats, entry_age_caveats, require_sound
from sojourn.reserving.valuation.doubtful_rows import lives_on_doubtful_terms
from sojourn.reserving.valuation.factor_columns import for_basis
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.reserve_tables import published_reserves, value_open_stays


@dataclass(frozen=True)
class Reserves:
    """The value of some lives, as `value` returns it.

    Attributes
    ----------
    best_estimate : float
        The expected present value of benefits and expenses less premiums, over all the lives.
    reserves : polars.DataFrame
        A row per life, in their order, with the columns of a run's tables/reserves.
    cash_flows : polars.DataFrame
        A row per payment and month, with the columns of a run's tables/cash_flows.
    """

    best_estimate: float
    reserves: pl.DataFrame
    cash_flows: pl.DataFrame


def value(
    lives: Any,
    *,
    rates: Any,
    discount: Any,
    contract: Mapping[str, Any] | None = None,
    products: Mapping[str, Any] | None = None,
    date: datetime.date | str | None = None,
    states: Sequence[str] = (),
    threads: int | None = None,
    durations: str = "days",
    effects: Any = None,
) -> Reserves:
    """Value each life on its own contract, as a run does, and give the expected cash flows.

    Parameters
    ----------
    lives : data frame
        A row per life, with its `state` and the columns that the contract names. `id` defaults to the row's number,
        from 1. `segment` picks the life's rates, and `count` says how many lives the row stands for.

        Each clock is a date, or a number at the valuation. It may be left out where the value does not depend on it.

        - `birth`, or `age` in years.
        - `entered`, the first day in the state, or `duration_months`.
        - `subscribed`, or `seniority_months`. Default: the entry into the state.
        - `onset`, the claim's first day in any claim state, or `claim_duration_months`. Default: the same entry.
        - `policy_end`, the first day without cover, or `policy_end_months` from now. Default: none.

        A run's tables/reserves is taken as it is.
    rates : data frame
        A row per cell of a transition from `state` to `to`, with its `intensity` per `unit` ("day", "week", "month",
        "quarter" or "year"). The cell runs from `x` to `x_end` on the state's `clock` ("age", "duration" or
        "seniority"), in that unit. `x_end` defaults to `x` + 1, and may be infinite. Rates may differ by `segment`,
        and by `entry_age`, the lower end of a band of ages in years. `closed` says that nobody stays beyond a state's
        last cell. A run's tables/basis is taken as it is, and needs its `effects` if it has any.
    discount : float, data frame or curve
        An annual effective rate such as 0.02, a frame of annual spot `rate` by `maturity` in years, or the result of
        `smith_wilson`. Forward rates are constant between a frame's maturities, and it is not extrapolated.
    contract : dict, optional
        The keys of a study's `contract`: `annuities`, `lump_sums`, `premiums`, `expenses`, `end_age` and so on.
    products : dict, optional
        In place of `contract`: the `column` that names each life's product, and the `contracts` by product.
    date : date or str, optional
        The lives are valued at the end of this day. It is needed if anything else is a date or a calendar year.
    states : list of str, optional
        The states in which lives are valued and through which they are followed. Default: those of the contract.
    threads : int, optional
        The most threads to use. Default: one for each core. The result does not depend on it.
    durations : {"days", "anniversaries"}, optional
        How dates become ages and durations, as in a study's `data.durations`. Give that of the run for its lives.
    effects : data frame, optional
        What multiplies the rates life by life, with the columns of a run's tables/basis_effects. The lives need the
        columns that it `reads`. Its calendar counts from the day on which they are valued.

    Returns
    -------
    Reserves
        The total `best_estimate`, and two frames. `reserves` has each life's `id`, `best_estimate` and its parts
        `in_payment`, `pending` and `future_cover`, beside its clocks and terms. `cash_flows` has the `expected` amount
        and the `present_value` by `segment`, `product`, `state`, `part`, `kind`, `payment` and `month`.

    Raises
    ------
    InputError
        If a frame, the contract or the curve is not valid, or if a run's gate would close: a life cannot be valued or
        may outlive the rates, or the cash flows outrun the curve. The message names the rows, counted from 1.

    Warns
    -----
    SojournWarning
        If a life is in a state that is not valued, entered it at an age outside the rates, takes a default on which
        its value turns, or has a value in an optional column that nothing reads. Also if future stays that begin at
        an age outside the rates are worth over 5% of the gross cash flows.

    References
    ----------
    docs/library.md describes the frames, docs/contracts.md the contract and docs/valuation.md the method.

    Examples
    --------
    A claim that ends at 10% a month is paid 1,000 at the end of each of its first 12 months. After 10 months, it is
    worth 1,000 × (exp(-0.1) + exp(-0.2)).

    >>> import polars as pl
    >>> import sojourn
    >>> lives = pl.DataFrame({"state": "sick", "duration_months": [0, 10], "benefit": 1000})
    >>> rates = pl.DataFrame(
    ...     {"state": "sick", "to": "well", "clock": "duration", "unit": "month", "x": range(12), "intensity": 0.1}
    ... )
    >>> contract = {"annuities": [{"state": "sick", "amount": "benefit", "max_duration": 12}]}
    >>> result = sojourn.value(lives, rates=rates, contract=contract, discount=0)
    >>> result.reserves["best_estimate"].round(2).to_list()
    [6644.48, 1723.57]
    """
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError("threads: give a whole number, 1 or more.")
    given_lives, given = GivenFrame.of("lives", lives, ["state"]), given_rates(rates)
    basis: Basis = basis_of(given)
    if "segment" in given_lives and "segment" not in given and given_lives.frame.height:
        segments = given_lives.refuse_blanks(given_lives.text("segment")).unique()
        basis = {(segment, state): table for segment in segments for (_, state), table in basis.items()}
    basis = with_effects(basis, effects, given)
    study, curve = study_of(basis, contract, products, date, states, durations), curve_of(discount)
    terms, stays = for_basis(terms_by_product(study), basis), stays_of(given_lives, study, basis)
    _require_life_axes(basis, stays, is_dated=date is not None)
    doubts = [
        *misnamed_columns(given_lives, study, basis),
        *unused_columns(given_lives, study, stays, basis),
        *check_blanks(given_lives, stays, terms, basis),
    ]

    # The clocks that are still blank change no value.
    filled = stays.with_columns(pl.col("duration", "seniority").fill_null(0.0))
    portfolio = Portfolio(filled, terms, study.clocks)
    with ThreadPoolExecutor(threads or cores()) as pool:
        values = value_open_stays(stays, portfolio, basis, curve, None, pool.map)

    require_sound(given_lives, given, values, basis, curve)
    for term, has_it in lives_on_doubtful_terms(study, stays, terms, basis):
        advice = "Give periods in months, shares as fractions, and an end_age in years of age."
        doubts.append(f"{given_lives.place(has_it)}: {term.doubt}. {advice}")
    doubts += caveats(given_lives, values.reserves, terms)
    doubts += entry_age_caveats(given_lives, entry_ages_of_rates(given, basis), study, filled, values, basis, curve)
    for doubt in doubts:
        warnings.warn(doubt, SojournWarning, stacklevel=2)
    reserves = published_reserves(values.reserves).collect()
    return Reserves(float(reserves["best_estimate"].to_numpy().sum()), reserves, values.cash_flows)


def _require_life_axes(basis: Basis, stays: pl.DataFrame, *, is_dated: bool) -> None:
    axes = {axis.column for table in basis.values() for axis in table.life_axes}
    if BORN in axes and not is_dated:
        raise InputError(
            "rates, column 'born': rates by year of birth need a valuation date. Give the argument 'date'."
        )
    if DEFERRED_DAYS in axes and DEFERRED_DAYS not in stays:
        raise InputError("lives: the rates differ by deferred period, so give the column 'deferred_days'.")
