"""What a valuation discounts with: an annual rate, or a curve."""

import datetime
import math
import re
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from sojourn.core.messages import Message, Numeral
from sojourn.study.sections.file_format import FileFormat
from sojourn.study.values import Name, Section

ILLUSTRATIVE = "illustrative"
# A rate outside these bounds was probably written as a percentage.
LOWEST_RATE, HIGHEST_RATE = -0.2, 0.5
_WEIGHT_TOLERANCE = 1e-6


def _rate(value: Any) -> float:
    try:
        rate = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"'{value}' is not a rate; write 2% as 0.02") from None
    if not LOWEST_RATE < rate < HIGHEST_RATE:
        raise ValueError(f"{rate:g} would be {rate:.0%} a year; write 2% as 0.02")
    return rate


def _day(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"write a day of the calendar as 2024-12-31, not '{value}'") from None


Day = Annotated[datetime.date, BeforeValidator(_day)]
Rate = Annotated[float, BeforeValidator(_rate)]
Maturity = Annotated[int, Field(ge=1, le=150)]


class Extrapolation(Section):
    """Extrapolates by Smith-Wilson for the 2016 rules and, given `llfr` or `weights`, by the 2027 method too."""

    ufr: Rate | None = Field(None, description="The ultimate forward rate, annual. EIOPA's workbook gives its own.")
    last_liquid_point: Maturity | None = Field(
        None,
        description="In years. It is also the first smoothing point of the 2027 method. Default: the workbook's, or a "
        "table's last maturity.",
    )
    alpha: float | None = Field(
        None,
        ge=0.01,
        le=1,
        description="Smith-Wilson's speed of convergence. Not for EIOPA's workbook. Default: by EIOPA's convergence "
        "rule.",
    )
    llfr: Rate | None = Field(
        None,
        description="The last liquid forward rate of the 2027 method, continuously compounded and without the "
        "volatility adjustment.",
    )
    weights: dict[Maturity, Annotated[float, Field(gt=0, le=1)]] = Field(
        {},
        description="In place of `llfr`, to compute it: the weight of each liquid maturity from the first smoothing "
        "point on. They sum to 1.",
    )
    phase_in: bool = Field(
        False, description="Uses the faster convergence that a supervisor may allow from 2027 to 2031."
    )

    @property
    def covers_2027(self) -> bool:
        """Whether enough is given to extrapolate by the 2027 method."""
        return self.llfr is not None or bool(self.weights)

    @model_validator(mode="after")
    def _one_llfr(self) -> "Extrapolation":
        if self.llfr is not None and self.weights:
            raise ValueError("give 'llfr' or 'weights', not both")
        if self.weights and not math.isclose(total := sum(self.weights.values()), 1, abs_tol=_WEIGHT_TOLERANCE):
            raise ValueError(f"the weights sum to {total:g}, not to 1")
        if self.phase_in and not self.covers_2027:
            raise ValueError("'phase_in' belongs to the method of 2027, which needs 'llfr' or 'weights'")
        return self


class Curve(Section):
    """A curve of risk-free rates, and where it is read from."""

    path: str = Field(
        min_length=1,
        description="A table of `maturity` (years) and annual spot `rate`, EIOPA's workbook of term structures, "
        "or the word `illustrative`.",
    )
    format: FileFormat = Field(
        default_factory=FileFormat, description="How the table is written, where that cannot be detected."
    )
    date: Day | None = Field(
        None,
        description="The date of the rates. EIOPA's workbook gives its own. A locked-in curve is rolled from it.",
    )
    country: Name | None = Field(None, description="The curve in EIOPA's workbook, such as Euro, France or CH.")
    volatility_adjustment: bool = Field(False, description="Takes EIOPA's curve with the volatility adjustment.")
    qb: str | None = Field(None, min_length=1, description="EIOPA's Qb workbook, for exact rates between the years.")
    extrapolation: Extrapolation | None = Field(
        None, description="How the curve is extended. Without this key, it ends at its last maturity."
    )

    @property
    def illustrative(self) -> bool:
        return self.path == ILLUSTRATIVE

    @model_validator(mode="after")
    def _keys_of_one_kind(self) -> "Curve":
        keys_set = {key for key, field in Curve.model_fields.items() if getattr(self, key) != _default(field)} - {
            "path"
        }
        if self.illustrative:
            unused, reason = keys_set - {"date"}, "does not apply to the illustrative curve"
        elif self.country:
            unused, reason = (
                keys_set & {"format", "date"},
                "does not apply to EIOPA's workbook, which is read as published",
            )
        else:
            unused, reason = (
                keys_set & {"volatility_adjustment", "qb"},
                "is for EIOPA's workbook, which needs a 'country'",
            )
        if unused:
            raise ValueError(f"'{min(unused)}' {reason}")
        return self

    @model_validator(mode="after")
    def _enough_to_extrapolate(self) -> "Curve":
        if (extrapolation := self.extrapolation) is None:
            return self
        if self.country and (extrapolation.alpha is not None or not extrapolation.covers_2027):
            raise ValueError(
                "EIOPA's curve is already extrapolated by Smith-Wilson. Here 'extrapolation' is for the method "
                "of 2027: give 'llfr' or 'weights', and no 'alpha'"
            )
        if not self.country and extrapolation.ufr is None:
            raise ValueError("to extrapolate a table, give the ultimate forward rate as extrapolation.ufr")
        if not self.country and extrapolation.weights and extrapolation.last_liquid_point is None:
            raise ValueError("with 'weights', give the first smoothing point as extrapolation.last_liquid_point")
        return self


def _default(field: Any) -> Any:
    return field.get_default(call_default_factory=True)


def _discount(value: Any) -> float | Curve:
    """Read a discount as a rate or a curve.

    The form is decided before it is validated, so that a mistake is not reported once for each possible form.
    """
    if isinstance(value, Curve | dict):
        return Curve.model_validate(value)
    if not isinstance(value, str | int | float) or value == "":
        raise ValueError("give an annual rate such as 0.02, the path of a curve, or the word illustrative")
    if isinstance(value, str) and not re.fullmatch(r"[-+\d.,%\seE]+|[-+]?\.?(nan|inf)", value, re.IGNORECASE):
        return Curve.model_validate({"path": value})
    return _rate(value)


Discount = Annotated[float | Curve, BeforeValidator(_discount)]


def describe(discount: float | Curve) -> Message:
    """Describe a rate or a curve in words that can follow "discounted at"."""
    if not isinstance(discount, Curve):
        return Message("%(rate)s a year", rate=Numeral(f"{discount * 100:g}%"))
    if discount.illustrative:
        return Message("the illustrative curve (not market data)")
    if discount.country and discount.volatility_adjustment:
        return Message("EIOPA's curve for %(country)s, with the volatility adjustment", country=discount.country)
    if discount.country:
        return Message("EIOPA's curve for %(country)s, without the volatility adjustment", country=discount.country)
    return Message("the curve in %(file)s", file=PurePath(discount.path).name)
