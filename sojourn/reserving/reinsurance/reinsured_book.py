"""The open stays and the late claims together, as the treaties see them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.mapper import Mapper
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import WEIGHT, weights_of
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.book import LateBook
from sojourn.reserving.late_claims.counts import Counts
from sojourn.reserving.late_claims.mix import COHORT, SHARE
from sojourn.reserving.reinsurance.cession import Cession, cede
from sojourn.reserving.reinsurance.covers import cession_rates
from sojourn.reserving.reinsurance.parts import cash_flow_array
from sojourn.reserving.reinsurance.risks import RiskGroup, group_risks, refuse_fractions_of_lives
from sojourn.reserving.reinsurance.simulation import Programme, SimulatedBenefits, UnseenClaims
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.study.sections.reinsurance import Treaty
from sojourn.study.sections.states import Clock
from sojourn.tables.late_claims import PART_OF_LATE_KIND
from sojourn.tables.reinsurance import ReinsurancePart


@dataclass(frozen=True)
class ReinsuredBook:
    """All that the treaties apply to: the open `stays`, and the `late` and pending claims if the study has any.

    `cash_flows` holds their gross cash flows, a table for each. An array by life covers the open stays, and then the
    rows of the late claims' mix.
    """

    treaties: Mapping[str, Treaty]
    stays: pl.DataFrame
    late: LateBook | None
    cash_flows: Sequence[pl.DataFrame]
    products: Mapping[str, ContractTerms]
    clocks: Mapping[str, Clock]
    basis: Basis
    curve: DiscountCurve
    mapper: Mapper = map

    @cached_property
    def open_stay_rates(self) -> dict[str, Floats]:
        """Each proportional treaty's cession rate for each open stay."""
        return {name: rate[: self.stays.height] for name, rate in self._rates.items()}

    def cede(self, simulated: SimulatedBenefits | None) -> Cession:
        """Split the cash flows among the treaties. `simulated` is None if they are all proportional."""
        gross = cash_flow_array(self.cash_flows, self._months)
        return cede(self.treaties, self._rates, gross, self._value_shares, simulated)

    def programme(self, history: pl.DataFrame, count_variance: Callable[[str, float], float]) -> Programme:
        """Return what the simulation draws from.

        `history` holds the past stays of the open claims. `count_variance` gives the variance of the number of late or
        of pending claims, from their kind and their expected number.
        """
        refuse_fractions_of_lives(self.stays)
        groups = group_risks(self.stays, self.products, self.basis, self.open_stay_rates, history)
        known = [group for group in groups if group.has_future]
        mix: list[RiskGroup] = []
        unseen, late_counts = [], self.late.counts if self.late else {}
        for counts, alike in self._cohorts():
            positions = range(len(mix), len(mix) + len(alike))
            mix += alike
            for kind, by_month in counts.items():
                if alike and (claims := float(by_month.sum())):
                    total = float(late_counts[kind].sum())
                    variance = claims * (count_variance(kind, total) / total)
                    unseen.append(UnseenClaims(ReinsurancePart(PART_OF_LATE_KIND[kind]), by_month, variance, positions))
        return Programme(self.treaties, known, mix, unseen, self.curve, self._months)

    def _cohorts(self) -> Iterator[tuple[Counts, list[RiskGroup]]]:
        """Yield the counts of each cohort of late and pending claims, with the groups that they resemble."""
        if (late := self.late) is None:
            return
        for number, counts in enumerate(late.cohorts):
            is_in_cohort = (late.mix[COHORT] == number).to_numpy()
            rows = late.mix.filter(is_in_cohort).rename({SHARE: WEIGHT})
            rates = {name: rate[self.stays.height :][is_in_cohort] for name, rate in self._rates.items()}
            yield counts, list(group_risks(rows, late.products, late.basis, rates))

    @cached_property
    def _rates(self) -> dict[str, Floats]:
        lives = pl.concat([self.stays, self.late.mix], how="diagonal_relaxed") if self.late else self.stays
        return cession_rates(self.treaties, lives)

    @cached_property
    def _months(self) -> int:
        return max(int(flows["month"].to_numpy().max(initial=1)) for flows in self.cash_flows)

    def _value_shares(self, shares: Floats) -> Floats:
        """Return the cash flows of a given share of each life."""
        stays = self.stays.with_columns(pl.Series(WEIGHT, weights_of(self.stays) * shares[: self.stays.height]))
        portfolio = Portfolio(stays, self.products, self.clocks).summarised()
        request = ValuationRequest(self.basis, self.curve, cash_flows=True)
        tables = [value_in_parts(portfolio, request, self.mapper).cash_flows]
        if self.late:
            tables.append(self.late.value(self.curve, shares[self.stays.height :]).cash_flows)
        return cash_flow_array(tables, self._months)
