"""Gathers what explains the reserve of one life of a stored run."""

from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.reserving.contract.lives import WEIGHT
from sojourn.reserving.one_life.alone import LifeAlone, Payment
from sojourn.reserving.one_life.own_rates import OwnEffect, own_effects
from sojourn.reserving.one_life.own_terms import OwnTerm, own_terms
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.runs.opened import OpenedRun, release_caveats
from sojourn.tables.valuation import RESERVES
from sojourn.tables.yield_curves import DISCOUNT_FACTORS, CurveName

_IDS_NAMED, _IDS_COMPARED = 3, 5_000
# Less than this does not show in an amount of money.
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Discounting:
    """One life's `payments` on one curve, with the curve's `source` in words and its `factors` from month 0 on."""

    source: str
    factors: Floats
    payments: list[Payment]

    @property
    def total(self) -> float:
        return sum(float(np.nansum(payment.expected * payment.factor)) for payment in self.payments)


@dataclass(frozen=True)
class Explanation:
    """A `life`'s row of tables/reserves, with its clocks in months, and what today's valuation makes of it.

    The payments are those of one life, and the row stands for `count` of them. `effects` are by state and exit.
    """

    run: OpenedRun
    valued_at: date | float
    life: dict[str, Any]
    terms: list[OwnTerm]
    effects: dict[tuple[str, str], list[OwnEffect]]
    count: float
    chances: dict[str, Floats]
    current: Discounting
    locked_in: Discounting | None

    @property
    def best_estimate(self) -> float:
        return self.count * self.current.total

    @property
    def caveats(self) -> list[str]:
        """A sentence for each reason not to take the explanation as that of a finished run's figure."""
        figures = [("best estimate", self.best_estimate, self.life["best_estimate"])]
        if self.locked_in:
            figures.append(("locked-in value", self.count * self.locked_in.total, self.life["locked_in"]))
        caveats = [
            f"This release gives a {name} of {today:,.2f}, and the run holds {stored:,.2f}. The workbook explains "
            "this release's figure. The upgrade notes list the results that have been corrected."
            for name, today, stored in figures
            if abs(today - stored) >= _HALF_A_CENT
        ]
        if self.run.manifest.status != "done":
            caveats.append(f"The status of the run is '{self.run.manifest.status}'. Its report says why.")
        return [*caveats, *release_caveats(self.run)]


def explain(run: OpenedRun, life_id: str) -> Explanation:
    """Value one life of a run again, from the run's own tables."""
    if RESERVES.name not in run:
        raise InputError(f"{run.folder} holds no reserves: its study has no valuation, or a gate closed before them.")
    closing = Closing(run)
    lives = closing.stays
    if (row := lives.filter(pl.col("id") == life_id)).is_empty():
        raise InputError(f"{run.folder} has no reserve for the id '{life_id}'. {_nearest_ids(life_id, lives['id'])}")
    life = row.row(0, named=True)
    terms, curves = closing.products[life["product"]], run[DISCOUNT_FACTORS.name]
    alone = LifeAlone(row.drop(WEIGHT, strict=False), terms, closing.basis, closing.study.clocks)

    def discounting(name: CurveName) -> Discounting:
        curve = DiscountCurve.read(curves, name)
        payments = alone.payments(curve)
        months = np.arange(payments[0].expected.size if payments else 1.0)
        return Discounting(curves.filter(curve=name.value)["source"][0], curve(months), payments)

    current = discounting(CurveName.CURRENT)
    return Explanation(
        run,
        closing.valuation_date,
        life,
        own_terms(closing.study.contracts[life["product"]], life),
        own_effects(row, terms, closing.basis, current.factors.size - 1),
        life.get(WEIGHT, 1.0),
        alone.chances(current.factors.size - 1),
        current,
        discounting(CurveName.LOCKED_IN) if "locked_in" in life else None,
    )


def _nearest_ids(wanted: str, ids: pl.Series) -> str:
    """Return a sentence that names the ids most like a mistyped one."""
    only_open = "Only the stays that are open at the valuation date have one."
    if ids.is_empty():
        return only_open
    # Comparing a million ids would be slow. One slip leaves half of an id as it was.
    folded, key = ids.str.to_lowercase(), wanted.strip().lower().lstrip("0")
    halves = folded.str.contains(key[: len(key) // 2], literal=True), folded.str.ends_with(key[len(key) // 2 :])
    likely = [ids.filter(is_like).head(_IDS_COMPARED) for is_like in (folded.str.contains(key, literal=True), *halves)]
    candidates = {name.lower(): name for name in pl.concat([*likely, ids.head(_IDS_COMPARED)])}
    nearest = get_close_matches(wanted.strip().lower(), candidates, _IDS_NAMED, cutoff=0)
    return f"The nearest ids are {', '.join(repr(candidates[name]) for name in nearest)}. {only_open}"
