"""The kinds of value that the sections of a study share."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator

from sojourn.core.errors import nearest
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import Unit, convert

MAX_BREAKS = 2_000
EPOCH = date(1970, 1, 1)
# How far a range's number of steps may be from a whole number, through rounding.
_STEP_TOLERANCE = 1e-9
_LIKE_A_NUMBER = re.compile(r"[-+\d.,\s]*((?<=[\d.])e[-+]?\d+|%|nan|inf)?", re.IGNORECASE)

# The path to a value in the study file, such as ("contract", "annuities", 0, "state").
Place = tuple[str | int, ...]
# Where each mistake is, and a message that begins in lower case, since it is printed after the place.
Mistakes = Iterator[tuple[Place, str]]


def must_be_one_of(place: Place, name: str, valid: Iterable[str], what: str) -> Mistakes:
    """Yield a mistake unless `name` is in `valid`. `what` completes the sentence "'name' is not …"."""
    if name not in (choices := list(valid)):
        yield place, f"'{name}' is not {what}. {nearest(name, choices)}"


class Section(BaseModel):
    """A part of a study. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def as_written(section: BaseModel) -> dict[str, Any]:
    """Return the keys of a part of the study that do not have their default."""
    return section.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _number(value: Any) -> float | None:
    """Return the value as a finite number, or None if it is not one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _time(value: Any) -> date | float:
    if isinstance(value, date):
        return value
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value} is not a day of the calendar") from None
    if (number := _number(value)) is None:
        raise ValueError(f"write a date as 2024-12-31, or a plain number, not '{value}'")
    return number


def _amount(value: Any) -> float | str:
    number = _number(value)
    if number is None and isinstance(value, str) and value:
        return value
    if number is None or number < 0:
        raise ValueError("an amount is a number, zero or more, or the name of a column")
    return number


def column_or(number: Any) -> Callable[[Any], Any]:
    """Return a validator that takes the name of a column, or else a value of the type `number`."""
    adapter = TypeAdapter(number, config=ConfigDict(allow_inf_nan=False))

    def _column_or_number(value: Any) -> Any:
        # A mistyped number, such as 2% or 1,5, is refused as a number and not looked for among the columns.
        is_column = isinstance(value, str) and not _LIKE_A_NUMBER.fullmatch(value)
        return value if is_column else adapter.validate_python(value)

    return _column_or_number


def listed(value: Any) -> Any:
    """Wrap a single item in a list, so that a study may write `dead` for `[dead]`."""
    return value if isinstance(value, list | tuple) else [value]


Time = Annotated[date | float, BeforeValidator(_time)]
Amount = Annotated[float | str, BeforeValidator(_amount)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed)]


def beginning_of(time: date | float) -> float:
    """Return when a study's time begins on the extract's scale: days since 1970, or the plain number."""
    return float((time - EPOCH).days) if isinstance(time, date) else time


def end_of(time: date | float) -> float:
    """Return when a study's time ends: the start of the next day for a date, or the plain number itself."""
    return beginning_of(time) + isinstance(time, date)


class Range(Section):
    """Evenly spaced breaks."""

    start: float = Field(alias="from", description="The first break.")
    to: float = Field(description="The last break.")
    step: float = Field(1, gt=0, description="The width of each cell.")
    unit: Unit | None = Field(None, description="The unit of this range. Default: the state's, or years for ages.")

    @model_validator(mode="before")
    @classmethod
    def _single_break(cls, value: Any) -> Any:
        return {"from": value, "to": value} if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _whole_steps(self) -> "Range":
        steps = (self.to - self.start) / self.step
        if steps < -_STEP_TOLERANCE:
            raise ValueError("'to' is below 'from'")
        if steps > MAX_BREAKS + _STEP_TOLERANCE:
            raise ValueError(f"this makes {steps:,.0f} cells and the limit is {MAX_BREAKS:,}; take a longer step")
        if abs(steps - round(steps)) > _STEP_TOLERANCE:
            raise ValueError(
                f"steps of {self.step:g} from {self.start:g} do not land on {self.to:g}; change 'step' or 'to'"
            )
        return self

    def points(self, unit: Unit) -> list[float]:
        """Return the range's breaks, converted to `unit`."""
        steps = round((self.to - self.start) / self.step)
        return [convert(round(self.start + i * self.step, 12), self.unit or unit, unit) for i in range(steps + 1)]


Breaks = Annotated[tuple[Range, ...], BeforeValidator(listed)]


def expand(breaks: tuple[Range, ...], unit: Unit) -> tuple[float, ...]:
    """Return all the breaks of a list of ranges, in `unit`. A range may begin where the one before it ends."""
    points: list[float] = []
    for piece in breaks:
        new_points = piece.points(unit)
        # Ranges in different units can meet at a time that each rounds differently.
        continues = bool(points) and len(new_points) > 1 and abs(new_points[0] - points[-1]) <= TIME_TOLERANCE
        points += new_points[1:] if continues else new_points
    if len(points) < 2:
        raise ValueError("give at least two breaks, the two ends of one cell")
    if len(points) > MAX_BREAKS + 1:
        raise ValueError(f"this makes {len(points) - 1:,} cells and the limit is {MAX_BREAKS:,}")
    for before, after in pairwise(points):
        if after <= before + TIME_TOLERANCE:
            raise ValueError(f"breaks must rise, but {after:g} follows {before:g} (in {unit}s)")
    return tuple(points)
