"""The key `basis.trends`: how rates go on changing with the calendar after the valuation."""

from math import inf
from typing import Literal

from pydantic import Field, field_validator, model_validator

from sojourn.core.formulas import factor_effects
from sojourn.study.sections.file_format import FileFormat
from sojourn.study.values import Name, Names, Section

STEEPEST_CHANGE = 0.2
"""No trend or scale moves a rate by more than this share in a year, so a larger figure is taken for a percentage."""


class ImprovementScale(Section):
    """A published table of yearly improvements, by attained age and perhaps by calendar year."""

    path: str | dict[Name, str] = Field(
        description="The file, relative to the study file, or one for each segment: {M: men.csv, F: women.csv}."
    )
    format: FileFormat = Field(
        default_factory=FileFormat, description="How the file is written, where that cannot be detected."
    )
    column: Name | dict[Name, Name] | None = Field(
        None,
        description="The header of the figures, or one for each segment. Default: the only other column, or one "
        "column for each calendar year.",
    )
    age: Name | None = Field(None, description="The header of the attained ages. Default: `age`, `x` or the first.")
    year: Name | None = Field(None, description="The header of the calendar years, if each has its own rows.")
    holds: Literal["improvements", "changes"] | None = Field(
        None,
        description="The sign of the figures: a fall of 1% is 0.01 among `improvements`, and -0.01 among `changes`. "
        "Default: improvements, unless they are negative on average.",
    )
    out_of: float | None = Field(
        None, ge=1, description="What each figure is divided by: 100 for percent, or 1 to confirm fractions."
    )
    improves: Literal["q", "mu"] | None = Field(
        None,
        description="What falls by the scale: `q`, the chance of leaving within a year were this the only exit, or "
        "`mu`, the intensity. Default: q, as in the scales of the SOA and the CMI.",
    )
    extend: bool = Field(False, description="Lives outside the scale's ages take its nearest age.")


class Trend(Section):
    """Projects the rates of some transitions along the calendar."""

    state: Name = Field(description="The state that is left.")
    to: Names = Field(min_length=1, description="The exits whose rates are projected.")
    segment: Names = Field((), description="The segments, by their full names, such as sex=F. Default: all.")
    fitted: bool = Field(
        False, description="Carry on the slope that `calendar`, among the state's `factors`, has at the valuation date."
    )
    yearly_change: float | None = Field(
        None, description="In place of `fitted`: the change in the intensity each year. -0.01 is a fall of 1%."
    )
    scale: ImprovementScale | None = Field(None, description="In place of `fitted`: a published improvement scale.")
    base_year: int | None = Field(
        None,
        ge=1900,
        description="The calendar year whose rates the table gives. The scale or the yearly change first brings them "
        "to the valuation date. A scale needs it, unless the calendar is among the factors.",
    )
    horizon: float | None = Field(
        None,
        ge=0,
        le=130,
        description="For how many years after the valuation the trend goes on in full. Only a scale can do without.",
    )
    fade: float = Field(
        0, ge=0, le=130, description="Over how many further years it slows evenly to nothing. The rates are then held."
    )

    @field_validator("yearly_change")
    @classmethod
    def _a_fraction(cls, change: float | None) -> float | None:
        if change is not None and abs(change) > STEEPEST_CHANGE:
            raise ValueError(f"write a fraction within ±{STEEPEST_CHANGE}, such as -0.01 for a fall of 1% a year")
        return change

    @model_validator(mode="after")
    def _one_trend(self) -> "Trend":
        if self.fitted + (self.yearly_change is not None) + (self.scale is not None) != 1:
            raise ValueError("give one of 'fitted: true', 'yearly_change' and 'scale'")
        if self.horizon is None and (self.fade or not self.scale):
            raise ValueError("give the 'horizon': the years for which the trend goes on in full")
        if self.fitted and self.base_year:
            raise ValueError("fitted rates are already those of the valuation date; remove 'base_year'")
        if not (self.years or self.base_year):
            raise ValueError("this trend changes nothing; give it a 'horizon' or a 'fade' above 0")
        return self

    @property
    def years(self) -> float:
        """The time after the valuation at which the rates stop changing."""
        return inf if self.horizon is None else self.horizon + self.fade


def calendar_functions(factors: str | None) -> set[str]:
    """Return the functions through which a state's `factors` read the calendar. A straight line's is empty."""
    variables = (variable for effect in factor_effects(factors or "1") for variable in effect)
    return {variable.function for variable in variables if variable.column == "calendar"}
