"""The delays with which exits reach the extract."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from sojourn.core.arrays import Floats
from sojourn.study.values import Mistakes, Names, Section, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study

# After so many times its mean, an exponential delay has 5% of the exits still to record.
_MEANS_CUT = 3


class RecordingDelay(Section):
    """The time that a state's exits take to be recorded. A number alone is the `days`."""

    days: float = Field(
        gt=0,
        le=3_653,
        description="The mean number of days from an exit to its recording. For a new claim they count from the end "
        "of its deferred period.",
    )
    to: Names = Field((), description="The exits that are recorded late. Default: all.")
    law: Literal["fixed", "exponential"] = Field(
        "fixed", description="Whether every exit takes that long, or each takes a random time with that mean."
    )

    @model_validator(mode="before")
    @classmethod
    def _days_alone(cls, value: Any) -> Any:
        return {"days": value} if isinstance(value, str | int | float) else value

    @property
    def days_cut(self) -> float:
        """The last days before the extract's date, which lack too many exits to count as experience."""
        return self.days * (1 if self.law == "fixed" else _MEANS_CUT)

    def covers(self, to: str) -> bool:
        """Return whether an exit is recorded late."""
        return not self.to or to in self.to

    def unrecorded(self, days_since: Floats) -> Floats:
        """Return the chance that an exit of so many days ago is not yet recorded. One still to come is not."""
        if self.law == "fixed":
            return np.where(days_since < self.days, 1.0, 0.0)
        return np.asarray(np.exp(-np.maximum(days_since, 0) / self.days))


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes in `data.recording_delays`."""
    for state, delay in study.data.recording_delays.items():
        place = ("data", "recording_delays", state)
        yield from must_be_one_of(place, state, study.layouts, "a state with exits")
        for to in delay.to if state in study.layouts else ():
            yield from must_be_one_of((*place, "to"), to, study.graph[state], f"an exit of '{state}'")
        for to in sorted(_exits_with_lump_sums(study, state)):
            if delay.covers(to):
                yield (
                    place,
                    f"a lump sum is paid on the exit to '{to}', and the reserve would lack those that are owed on "
                    "exits not yet recorded. List the other exits under 'to'.",
                )


def _exits_with_lump_sums(study: "Study", state: str) -> set[str]:
    """Return the exits that pay a lump sum, but for new claims: `late_claims` values those with their lump sums."""
    return {
        to
        for contract in study.contracts.values()
        for lump_sum in contract.lump_sums
        for to in lump_sum.to
        if lump_sum.state == state and (state in contract.claim_states or to not in contract.claim_states)
    }
