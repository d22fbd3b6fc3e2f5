"""The `triangles` section of a study: where each triangle comes from, and how it is developed."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, TypeAdapter

from sojourn.study.sections.chain_ladder import MONTHS, Choices, Step
from sojourn.study.sections.file_format import FileFormat
from sojourn.study.values import Mistakes, Name, Place, Section, must_be_one_of

# For each layout: the roles of its columns, and the keys that it has no use for.
_ROLES = {"wide": ("origin",), "long": ("origin", "development", "value"), "dates": ("occurred", "reported", "value")}
_UNUSED_KEYS = {
    "wide": ("start", "first_development"),
    "long": ("start",),
    "dates": ("cumulative", "blanks", "first_development"),
}
_BY_ORIGIN = TypeAdapter(dict[Name, float], config=Section.model_config)


def _day(value: object) -> datetime.date:
    """Read a day written as 2024-12-31. Left to itself, Pydantic would also take a number for a timestamp."""
    try:
        return datetime.datetime.strptime(str(value), "%Y-%m-%d").date()
    except ValueError:
        raise ValueError(f"write a day of the calendar as 2024-12-31, not '{value}'") from None


def _column_or_figures(value: object) -> object:
    if value is not None and not isinstance(value, str | dict):
        raise ValueError("name a column of the file, or give a number under each origin, as in {2023: 980, 2024: 1040}")
    # Checked here, or a faulty number would also be reported as a faulty name of a column.
    return _BY_ORIGIN.validate_python(value) if isinstance(value, dict) else value


Day = Annotated[datetime.date, BeforeValidator(_day)]


class TriangleKeys(Choices):
    path: str | None = Field(
        None, min_length=1, description="The file. Without it, the study's own claims are counted by their dates."
    )
    format: FileFormat = Field(default_factory=FileFormat, description="Settles what the file leaves ambiguous.")
    layout: Literal["wide", "long", "dates"] = Field(
        description="A row per origin (`wide`), per cell (`long`), or per claim or payment (`dates`)."
    )
    columns: dict[str, Name] = Field({}, description="The header of each role. Default: its own name.")
    holds: Literal["counts", "amounts"] = Field(description="What the cells hold.")
    cumulative: bool | None = Field(None, description="Whether a wide or long file holds running totals.")
    blanks: Literal["unknown", "nothing"] = Field(
        "unknown", description="What a blank cell in the past means: not known, or that nothing was added."
    )
    step: Step = Field(description="The length of a development period.")
    origin_step: Step | None = Field(None, description="The length of an origin period, if longer than `step`.")
    first_development: int | None = Field(
        None, ge=0, description="In a long file, the number of an origin's first development. Default: the lowest."
    )
    start: Day | None = Field(None, alias="from", description="With dates: the first day of the first origin.")
    date: Day | None = Field(None, description="The last day of the latest diagonal, which ends a month.")
    draws: int = Field(10_000, ge=0, le=200_000, description="Draws of the bootstrap. 0 leaves it out.")
    method: Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"] = Field(
        "chain_ladder",
        description="What gives the reserve: each origin's latest value, or its exposure times a ratio that is given "
        "(`bornhuetter_ferguson`) or estimated (`cape_cod`).",
    )
    exposure: Annotated[Name | dict[Name, float] | None, BeforeValidator(_column_or_figures)] = Field(
        None,
        description="Each origin's exposure or premium: a column of the file, or a number under each origin. Default: "
        "the years at risk of the study's active lives.",
    )
    prior_ratio: float | None = Field(
        None,
        gt=0,
        description="For Bornhuetter-Ferguson: the ultimate that is expected of one unit of exposure, such as 0.7 for "
        "a loss ratio of 70%.",
    )
    prior_error: float = Field(0, ge=0, le=1, description="The standard error of `prior_ratio`, as a share of it.")

    @property
    def uses_exposure(self) -> bool:
        return self.method != "chain_ladder" or self.exposure is not None

    @property
    def error_method(self) -> str:
        """The row of tables/ibnr_methods that holds the standard error of the reserve."""
        return "mack" if self.method == "chain_ladder" else self.method

    @property
    def months(self) -> int:
        """The length of a development period, in months."""
        return MONTHS[self.step]

    @property
    def origin_months(self) -> int:
        """The length of an origin period, in months."""
        return MONTHS[self.origin_step or self.step]

    @property
    def headers(self) -> list[str]:
        """The headers that the file is expected to have."""
        return [self.header(role) for role in _ROLES[self.layout]]

    def header(self, role: str) -> str:
        """Return the header of the column that plays a role."""
        return self.columns.get(role, role)


def ends_a_month(day: datetime.date) -> bool:
    """Return whether a day is the last of its month."""
    return day == datetime.date.max or (day + datetime.timedelta(1)).day == 1


def mistakes(triangles: dict[str, TriangleKeys], valued_on: datetime.date | None) -> Mistakes:
    """Yield the place and the message of each key that contradicts another, is missing, or has no effect."""
    for name, keys in triangles.items():
        place = ("triangles", name)
        for role in keys.columns:
            yield from must_be_one_of((*place, "columns", role), role, _ROLES[keys.layout], "a role in this layout")
        for field in sorted(keys.model_fields_set.intersection(_UNUSED_KEYS[keys.layout])):
            key = TriangleKeys.model_fields[field].alias or field
            yield (*place, key), f"this has no effect with 'layout: {keys.layout}'."
        yield from _method_mistakes(place, keys)
        if keys.origin_months < keys.months:
            yield (*place, "origin_step"), "an origin period cannot be shorter than 'step'."
        if 0 < keys.draws < 100:
            yield (*place, "draws"), "take at least 100 draws, or 0 for none."
        if keys.layout != "dates" and keys.cumulative is None:
            yield place, "say whether the file holds running totals: 'cumulative: true' or 'cumulative: false'."
        if keys.path is None and (keys.layout, keys.holds) != ("dates", "counts"):
            yield place, "the key 'path' is missing. Only counts by dates can be taken from the study's own claims."
        elif keys.path is None and keys.model_fields_set & {"columns", "format"}:
            yield place, "without a 'path', 'columns' and 'format' have no effect."
        day = keys.date or (valued_on if keys.layout == "dates" else None)
        if day is None and keys.layout == "dates":
            yield place, "the key 'date' is missing: the last day on which a report is counted."
        if day and not ends_a_month(day):
            yield (*place, "date"), f"a triangle ends on the last day of a month, and {day} is not one."
        if day and keys.start and keys.start > day:
            yield (*place, "from"), f"this is after the triangle's last day, {day}."


def _method_mistakes(place: Place, keys: TriangleKeys) -> Mistakes:
    unused = set() if keys.method == "bornhuetter_ferguson" else {"prior_ratio", "prior_error"}
    unused |= set() if keys.method == "chain_ladder" else {"draws", "last_sigma"}
    for key in sorted(unused & keys.model_fields_set):
        yield (*place, key), f"this has no effect with 'method: {keys.method}'."
    if keys.method == "bornhuetter_ferguson" and keys.prior_ratio is None:
        yield place, "the key 'prior_ratio' is missing. To estimate the ratio, take 'method: cape_cod'."
    if keys.layout == "dates" and isinstance(keys.exposure, str):
        yield (*place, "exposure"), "a file of dates has no column by origin. Give a number under each origin."
