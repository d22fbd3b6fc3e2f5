"""The `contract` and `valuation` sections: what is paid, and when it is valued."""

from typing import Literal

from pydantic import Field

from sojourn.regulation import Regime
from sojourn.study.curve import Discount
from sojourn.study.values import Amount, Name, Names, Section, Time


class Annuity(Section):
    state: Name
    amount: Amount = Field(description="Due at each whole month of duration: a number, or a column of the extract.")
    every: Literal["month"] = "month"
    paid: Literal["arrears"] = "arrears"
    max_duration: float | None = Field(None, ge=1, description="The last month of duration that is paid.")

    @property
    def label(self) -> str:
        return f"annuity in {self.state}"


class LumpSum(Section):
    state: Name
    to: Names = Field(min_length=1, description="The exits that are paid.")
    amount: Amount
    paid: Literal["at_once", "year_end"] = Field(
        "at_once", description="On the transition, or at the end of the year of projection in which it falls."
    )

    @property
    def label(self) -> str:
        return f"lump sum from {self.state} to {' or '.join(self.to)}"


Benefit = Annuity | LumpSum


class Contract(Section):
    annuities: tuple[Annuity, ...] = ()
    lump_sums: tuple[LumpSum, ...] = ()
    end_age: float | None = Field(None, gt=0, le=130, description="Nothing falls due after this age.")

    @property
    def benefits(self) -> tuple[Benefit, ...]:
        return (*self.annuities, *self.lump_sums)


class Valuation(Section):
    date: Time = Field(description="Stays open at the end of this day are valued.")
    discount: Discount
    locked_in: Discount | None = None
    regime: Regime | None = None
    states: Names = Field((), description="The states that are valued and followed. Default: those with a benefit.")
