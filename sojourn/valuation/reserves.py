"""The reserve of each open stay, and the expected cash flows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.basis.table import Basis
from sojourn.episodes.typed import covariate_name
from sojourn.smoothing.experience import Array
from sojourn.study.states import Clock
from sojourn.valuation.cells import MONTHS, PROBLEMS, Cells, CellValues, value_cells
from sojourn.valuation.stay import Terms
from sojourn.valuation.timing import Discount

_KEYS = ("row", "id", "segment", "state", "duration", "age")
_RESERVES = {
    "best_estimate": pl.Float64,
    "current_stay": pl.Float64,
    "later_stays": pl.Float64,
    "outside_basis": pl.Float64,
    "problem": pl.String,
}
_CASH_FLOWS = {
    "segment": pl.String,
    "state": pl.String,
    "benefit": pl.String,
    "month": pl.Int64,
    "expected": pl.Float64,
    "present_value": pl.Float64,
}


@dataclass(frozen=True)
class Group:
    """The open stays of one segment and state. `amounts` is shaped (benefits, stays), and NaN where blank."""

    stays: pl.DataFrame
    amounts: Array
    cell_of: np.ndarray
    cells: Cells


def group_stays(stays: pl.DataFrame, terms: Terms, clocks: Mapping[str, Clock], coarse: bool = False) -> list[Group]:
    """Stays that must have the same value per unit share a cell. With `coarse`, so do those in the same month."""
    by_age = terms.contract.end_age is not None or any(
        clocks[state].kind == "age" or clocks[state].entry_ages for state in terms.states
    )
    groups = []
    for (segment, state), own in (
        stays.sort("segment", "state", "row").partition_by("segment", "state", as_dict=True).items()
    ):
        by_duration = clocks[state].kind == "duration" or bool(terms.annuities(state))
        points = own.select(
            duration=pl.col("duration") if by_duration else pl.col("duration") * 0,
            age=pl.col("age") if by_age else pl.col("duration") * 0,
        )
        if coarse:
            points = points.select(pl.all().floor() + 0.5)
        cell_of = points.select(pl.struct("duration", "age").rank("dense") - 1).to_series().to_numpy().astype(np.intp)
        distinct = points.unique().sort("duration", "age")
        amounts = np.array([_amounts(own, benefit.amount) for benefit in terms.benefits])
        totals = np.array([np.bincount(cell_of, np.nan_to_num(amount)) for amount in amounts])
        cells = Cells(segment, state, distinct["duration"].to_numpy(), distinct["age"].to_numpy(), totals)
        groups.append(Group(own, amounts, cell_of, cells))
    return groups


def value_stays(
    stays: pl.DataFrame, basis: Basis, terms: Terms, clocks: Mapping[str, Clock], discount: Discount
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Reserves and cash flows. A stay that cannot be valued has a `problem` and no reserve, never a zero."""
    groups = group_stays(stays, terms, clocks)
    reserves = [stays.select(_KEYS).clear().hstack(pl.DataFrame(schema=_RESERVES))]
    cash_flows = [pl.DataFrame(schema=_CASH_FLOWS)]
    for group, values in zip(groups, value_cells([g.cells for g in groups], basis, terms, discount), strict=True):
        reserves.append(_reserves(group, values, terms))
        cash_flows += _cash_flows(values, terms)
    summed = pl.concat(cash_flows).group_by("segment", "state", "benefit", "month", maintain_order=True).sum()
    in_years = pl.concat(reserves).sort("row").with_columns(pl.col("age") / 12)
    return in_years.rename({"duration": "duration_months"}), summed


def _amounts(stays: pl.DataFrame, amount: float | str) -> Array:
    return stays[covariate_name(amount)].to_numpy() if isinstance(amount, str) else np.full(stays.height, amount)


def _reserves(group: Group, values: CellValues, terms: Terms) -> pl.DataFrame:
    current, later = values.current[:, group.cell_of], values.later[:, group.cell_of]
    blank = np.isnan(group.amounts) & (current + later > 0)
    problems = [*PROBLEMS, *(f"its amount in column '{benefit.amount}' is blank" for benefit in terms.benefits)]
    problem = np.where(blank.any(axis=0), len(PROBLEMS) + blank.argmax(axis=0), values.problem[group.cell_of])
    unknown = np.where(problem > 0, np.nan, 0.0)
    amounts = np.nan_to_num(group.amounts)
    in_current, in_later = ((amounts * worth).sum(axis=0) + unknown for worth in (current, later))
    columns = [
        in_current + in_later,
        in_current,
        in_later,
        values.outside[group.cell_of] + unknown,
        pl.Series(problems, dtype=pl.String).gather(problem),
    ]
    return group.stays.select(_KEYS).hstack(pl.DataFrame(dict(zip(_RESERVES, columns, strict=True)), nan_to_null=True))


def _cash_flows(values: CellValues, terms: Terms) -> list[pl.DataFrame]:
    cells, months = values.cells, np.arange(1, MONTHS + 1)
    return [
        pl.DataFrame(
            dict(zip(_CASH_FLOWS, (cells.segment, cells.state, benefit.label, months, expected, worth), strict=True))
        ).filter(pl.col("expected") > 0)
        for benefit, expected, worth in zip(terms.benefits, values.expected, values.present_value, strict=True)
    ]
