"""The terms that several parts of a contract share. Each is a number, or a column that gives every life its own."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from sojourn.study.sections.curve import Rate
from sojourn.study.values import Section, column_or, listed

LONGEST_TERM_MONTHS = 1_560
HIGHEST_END_AGE = 130
# A share of a benefit may be a small multiple of it. Beyond that, it is surely in percent.
HIGHEST_SHARE = 5
_MOST_STEPS = 2_000
# A month of age written in years to three decimals is this near to a whole month.
ROUNDED_MONTH = 0.01

Months = Annotated[float, Field(ge=0, le=LONGEST_TERM_MONTHS)]
MonthsTerm = Annotated[float | str, BeforeValidator(column_or(Months))]
PeriodTerm = Annotated[float | str, BeforeValidator(column_or(Annotated[float, Field(ge=1)]))]
BoundaryTerm = Annotated[int | str, BeforeValidator(column_or(Annotated[int, Field(ge=0)]))]
AgeTerm = Annotated[float | str, BeforeValidator(column_or(Annotated[float, Field(gt=0, le=HIGHEST_END_AGE)]))]
ShareTerm = Annotated[float | str, BeforeValidator(column_or(Annotated[float, Field(gt=0)]))]
_rate_or_column = column_or(Rate)
RateTerm = Annotated[float | str, BeforeValidator(_rate_or_column)]


class Schedule(Section):
    """Multiplies an amount by a figure that changes in steps."""

    by: Literal["age", "subscription_age", "seniority", "duration", "claim_duration", "year"] = Field(
        description="What the steps follow: the attained age, the age at subscription or the time since subscription, "
        "in years; the time in the state or since the claim's onset, in months; or the calendar year."
    )
    values: dict[float, Annotated[float, Field(ge=0)]] = Field(
        min_length=1,
        max_length=_MOST_STEPS,
        description="The multiple that applies from each point on, such as {0: 1, 12: 0.5}. For ages and years, the "
        "first also applies before its point.",
    )

    @model_validator(mode="after")
    def _covers_its_clock(self) -> "Schedule":
        if self.by in ("seniority", "duration", "claim_duration") and min(self.values) != 0:
            raise ValueError(f"a schedule by {self.by} starts at 0; say what applies before {min(self.values):g}")
        if self.by == "year" and any(not 1_900 <= year <= 2_300 or year % 1 for year in self.values):
            raise ValueError("a schedule by year takes calendar years, such as 2026")
        if self.by.endswith("age") and not 0 <= min(self.values) <= max(self.values) <= HIGHEST_END_AGE:
            raise ValueError(f"a schedule by {self.by} takes years of age, from 0 to {HIGHEST_END_AGE}")
        if self.by == "age" and any(abs(12 * age - round(12 * age)) > ROUNDED_MONTH for age in self.values):
            raise ValueError("a schedule by age steps at whole months of age, such as 62 or 62.25")
        return self


class Indexation(Section):
    """How an amount grows. A bare number or column is a yearly rate, compounded from the valuation date."""

    rate: RateTerm = Field(description="The yearly growth: a number, or a column.")
    start: Literal["valuation", "subscription", "onset"] = Field(
        "valuation", alias="from", description="When the growth starts. `onset` is that of the claim, in any state."
    )
    steps: bool = Field(False, description="The amount rises once a year, on the anniversaries of `from`.")
    amount_at: Literal["start", "valuation"] | None = Field(
        None,
        description="Whether the amounts given are those when the growth started, or those in force at the valuation "
        "date. Needed unless `from` is `valuation`.",
    )
    max_rate: Rate | None = Field(None, description="A cap on the yearly growth.")
    max_multiple: float | None = Field(None, ge=1, description="A cap on the amount, as a multiple of that at `from`.")

    @model_validator(mode="after")
    def _says_which_amount(self) -> "Indexation":
        if self.start != "valuation" and self.amount_at is None:
            raise ValueError(
                f"add 'amount_at: start' if the amounts given are those at {self.start}, or 'amount_at: valuation' if "
                "they already hold the growth up to the valuation date"
            )
        return self


def _rate_or_rules(value: Any) -> Any:
    if isinstance(value, dict | list | tuple | Indexation):
        return tuple(Indexation.model_validate(rule) for rule in listed(value))
    return _rate_or_column(value)


def rules_of(indexation: float | str | tuple[Indexation, ...]) -> tuple[Indexation, ...]:
    """Return an indexation as rules, however the study wrote it."""
    if isinstance(indexation, tuple):
        return indexation
    return (Indexation.model_validate({"rate": indexation}),) if indexation else ()


IndexationTerm = Annotated[float | str | tuple[Indexation, ...], BeforeValidator(_rate_or_rules)]
Schedules = Annotated[tuple[Schedule, ...], BeforeValidator(listed)]
