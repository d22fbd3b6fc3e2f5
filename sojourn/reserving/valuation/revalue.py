"""Values the open stays again, quickly, under other assumptions."""

from dataclasses import replace

from sojourn.basis.changes import apply_changes
from sojourn.basis.trends import without_projection
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.study.sections.valuation import Scenario
from sojourn.tables.valuation import PaymentKind


class Revaluer:
    """Estimates a reserve under other assumptions: the exact `reserve`, plus the change in coarse model points.

    `basis` and `curve` are those on which the exact reserve was valued. It can be pickled.
    """

    def __init__(self, grouped: Portfolio, basis: Basis, curve: DiscountCurve, reserve: float) -> None:
        self.portfolio, self.basis, self.curve = grouped.summarised(), basis, curve
        self._correction = reserve - self.portfolio.total(basis, curve)

    def total(self, basis: Basis) -> float:
        """Return the reserve on another basis."""
        return self._correction + self.portfolio.total(basis, self.curve)

    def unprojected(self) -> float:
        """Return the reserve with the rates held as they are at the valuation date."""
        return self.total(without_projection(self.basis))

    def under(self, scenario: Scenario) -> float:
        """Return the reserve under a scenario."""
        portfolio = self.portfolio.changed(lambda terms: stressed(terms, scenario))
        basis, curve = apply_changes(self.basis, scenario.transitions), self.curve.shifted(scenario.discount)
        return self._correction + portfolio.total(basis, curve)


def stressed(terms: ContractTerms, scenario: Scenario) -> ContractTerms:
    """Return the terms with a scenario's changes to benefits, premiums, expenses and their inflation."""
    multiples = {
        PaymentKind.BENEFIT: scenario.benefits,
        PaymentKind.PREMIUM: scenario.premiums,
        PaymentKind.EXPENSE: scenario.expenses,
    }

    def change(item: CashFlowItem) -> CashFlowItem:
        factor = item.factor * multiples[item.kind]
        if item.share_of:
            # A commission follows the premiums, and a handling cost the benefits.
            factor *= multiples[item.share_of]
        inflation = scenario.inflation if item.kind == PaymentKind.EXPENSE else 0.0
        return replace(item, factor=factor, growth=item.growth + inflation)

    return terms.changed(change)
