"""What a valuation is asked for."""

from dataclasses import dataclass, field

from sojourn.experience.state_table import Basis
from sojourn.reserving.valuation.discount import DiscountCurve


@dataclass(frozen=True)
class ValuationRequest:
    """The assumptions of a valuation, and the results wanted beside the present values.

    `first_year` holds the tables that differ in the first 12 months, on the same cells as those of `basis` and with
    the same effects. In the cash flows, a later stay in a `capitalised` state counts as one payment, of its present
    value, on entry. Without `coverage`, which takes time, `outside_basis` and `at_closure` are NaN.
    """

    basis: Basis
    curve: DiscountCurve
    first_year: Basis = field(default_factory=dict)
    variance: bool = False
    cash_flows: bool = False
    capitalised: tuple[str, ...] = ()
    coverage: bool = True
