"""Reads the model points, rates and constants of lifelib's two models from the installed package, and runs neither."""

import ast
from collections.abc import Collection
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.lifelib_models.record import FOLDERS
from sojourn.core.arrays import Floats, Indices

Point = dict[str, Any]
"""A row of a model's table of model points."""


def force(q: Floats) -> Floats:
    """Return the constant intensity that gives a yearly probability, when it acts alone."""
    return -np.log1p(-q)


class Inputs:
    """The inputs of the model `uklib` or `frlib`, with all its model points or `only` those of some numbers."""

    def __init__(self, model: str, only: Collection[int] = ()) -> None:
        if (package := find_spec("lifelib")) is None or package.origin is None:
            raise SystemExit("This needs the rate tables of lifelib: pip install lifelib")
        self.model, self._only = model, only
        self._folder = Path(package.origin).parent / FOLDERS[model]

    def table(self, name: str, **where: object) -> pl.DataFrame:
        """Return the rows of one of the model's tables that have these values."""
        return _read(self._folder.parent / f"{name}_table.csv").filter(True, **where)

    @property
    def points(self) -> list[Point]:
        return [row for row in self.table("model_point").to_dicts() if not self._only or row["point_id"] in self._only]

    @cached_property
    def constants(self) -> dict[str, float]:
        """The numbers that the model assigns at its top level, such as its expenses."""
        module = ast.parse((self._folder / "Projection" / "__init__.py").read_text(encoding="utf-8"))
        return {
            ast.unparse(line.targets[0]): line.value.value
            for line in module.body
            if isinstance(line, ast.Assign) and isinstance(line.value, ast.Constant)
            if isinstance(line.value.value, int | float)
        }

    def by_year(self, table: str, column: str, years: int) -> Floats:
        """Return a rate for each of the first years of a policy or a claim. The table's last row holds from then on."""
        rates = self.table(table)[column].to_numpy()
        return rates[np.minimum(np.arange(years), rates.size - 1)]

    def mortality(self, point: Point, ages: Indices) -> Floats:
        """Return the yearly probability of death of a life that is not in claim."""
        rows = self.table("mort", sex=point["sex"])
        return np.interp(ages, rows["age"], rows["mort_rate"], left=np.nan, right=np.nan)

    def inception(self, point: Point, ages: Indices) -> Floats:
        """Return `uklib`'s yearly probability that a claim starts to be paid, linear between the table's ages."""
        rows = self.table("inception", **{key: point[key] for key in ("sex", "occ_class", "deferred_weeks")})
        return np.interp(ages, rows["age"], rows["inception_rate"], left=np.nan, right=np.nan)

    def incidence(self, point: Point, ages: Indices) -> tuple[Floats, Floats]:
        """Return `frlib`'s intensities of partial and of total dependency.

        They are those that keep each grade's prevalence on a logistic curve of age: they supply its rise, and make up
        for the lives that leave the grade faster than the population dies.
        """
        curve = dict(self.table("prevalence", sex=point["sex"]).select("param", "value").rows())
        rising = 1 / (1 + np.exp(curve["prev_beta"] * (curve["prev_x_mid"] - ages)))
        shares = self.table("severity_share", trigger_grid=point["trigger_grid"]).select("share_partial", "share_total")
        prevalence = shares.to_numpy().T * curve["prev_ceil"] * rising
        multiples = np.array([[self.constants["mort_partial_mult"]], [self.constants["mort_total_mult"]]])
        excess = multiples - 1 - ((multiples - 1) * prevalence).sum(axis=0)
        needed = prevalence * (curve["prev_beta"] * (1 - rising) + excess * force(self.mortality(point, ages)))
        needed += np.array([[1], [-1]]) * self.constants["aggravation_rate"] * prevalence[0]
        partial, total = np.maximum(needed / (1 - prevalence.sum(axis=0)), 0)
        return partial, total

    @cached_property
    def causes(self) -> dict[str, float]:
        """The share of each cause of dependency."""
        return dict(self.table("cause_mix").select("cause", "share").rows())

    def share_kept(self, point: Point, years: int) -> Floats:
        """Return the share of its annuity that a life keeps if it lapses after 0, 1, 2… whole years of premiums."""
        rows, paid = self.table("reduction"), np.arange(years)
        kept = np.interp(paid, rows["years_paid"], rows["coefficient"], left=0)
        return np.asarray(kept * (paid >= point["reduction_qualifying_years"]))

    def revisions(self, years: int) -> Floats:
        """Return the multiple by which the tariff's revisions have raised `frlib`'s premium, in each policy year."""
        return np.asarray(np.cumprod(1 + self.by_year("revision", "revision_rate", years)))


@cache
def _read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, glob=False)


def months_between_premiums(point: Point) -> int:
    return {"monthly": 1, "quarterly": 3, "annual": 12}[point["premium_mode"]]
