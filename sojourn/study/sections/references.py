"""The `references` and `export_tables` keys: published tables to read, and the study's own tables to write."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, model_validator

from sojourn.core.units import Unit
from sojourn.study.sections.file_format import FileFormat
from sojourn.study.values import Mistakes, Name, Names, Section, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class Axes(Section):
    """The headers of the columns that say to which age or duration each row applies."""

    age: Name | None = Field(None, description="The attained age, in years.")
    entry_age: Name | None = Field(None, description="The age at entry or at subscription, in years.")
    duration: Name | None = Field(None, description="The time since that entry.")
    seniority: Name | None = Field(
        None, description="In place of `duration`: the time since subscription, for a state on that clock only."
    )

    @property
    def time(self) -> str | None:
        """The header of the durations or the seniorities."""
        return self.duration or self.seniority

    @model_validator(mode="after")
    def _one_time(self) -> "Axes":
        if self.duration and self.seniority:
            raise ValueError("give 'duration' or 'seniority', not both")
        if not (self.age or self.entry_age or self.time):
            raise ValueError("name at least one column, as in {age: x}")
        return self


class Reference(Section):
    """A table by age, by generation, by duration, by age at entry and duration, or select and ultimate."""

    path: str | dict[Name, str] | None = Field(
        None, description="The file, relative to the study file, or one for each segment: {M: men.csv, F: women.csv}."
    )
    format: FileFormat = Field(
        default_factory=FileFormat, description="How the file is written, where that cannot be detected."
    )
    column: Name | dict[Name, Name] | None = Field(
        None,
        description="The header of the figures, or one for each segment. Default: lx, qx or mu, or else every column "
        "of a table that has one for each duration.",
    )
    holds: Literal["survivors", "exits", "q", "mu"] = Field(
        "survivors",
        description="What the figures are: survivors; the exits by one cause per original entrant of the table named "
        "in part_of; `q`, the chance of leaving were this the only exit; or `mu`, the intensity.",
    )
    per: Literal[Unit, "row"] | None = Field(
        None,
        description="The period to which each `q` or `mu` refers. Needed with either. `row`: in a table by age "
        "or by duration alone, each `q` covers all the time until the next row.",
    )
    out_of: float | None = Field(
        None,
        ge=1,
        description="What each `q` or `mu` is divided by: 100 for percent, 1000 for per mille, or 1 to confirm that "
        "they are fractions.",
    )
    zeros: Literal["rates", "padding"] | None = Field(
        None,
        description="What the zeros at the end of a table of `q` or `mu` are, and those at its first ages, in a run "
        "within `qx` or past a select table's last entry age: `rates` of 0, or `padding` where it has no rate. "
        "Default: rates, with a warning.",
    )
    banded: bool = Field(
        False, description="The ages or durations are unevenly spaced on purpose: each row holds until the next."
    )
    by: Axes | None = Field(
        None, description="The columns that place each row, as in {entry_age: x, duration: t}. Default: ages first."
    )
    unit: Unit | None = Field(None, description="The unit of the durations, unless the file's headers give it.")
    counted_from: int | None = Field(
        None,
        ge=0,
        le=1,
        description="In a table of `q` or `mu`: 1 if the first period is numbered 1, as policy years are, and 0 if "
        "each duration is the time already spent. Needed if the durations start at 1.",
    )
    ultimate: Name | None = Field(
        None,
        description="In a select table: the header of the ultimate rates, or what their rows have as a duration. "
        "Headers such as q[x], q[x]+1, qx+2 need no key.",
    )
    generational: bool = Field(
        False, description="Headers such as 1960, 1961, … are years of birth. Headers such as qx1960 need no key."
    )
    born: int | dict[Name, int] | None = Field(
        None,
        description="The year of birth to read in a generational table, or one for each segment. Default: each life's "
        "own.",
    )
    extend: bool = Field(
        False, description="Where the table has no rate, use that of its nearest age, duration or generation."
    )
    part_of: Name | None = Field(
        None, description="For a table of one cause of exit: the continuance table that covers all the causes."
    )
    rest_of: Name | None = Field(
        None,
        description="In place of a file: the exits of this continuance table that remain once those of every "
        "reference that is part_of it are deducted.",
    )

    @property
    def period(self) -> Unit | None:
        """The unit of time to which each rate refers, if the study gives one."""
        return None if self.per == "row" else self.per

    @model_validator(mode="after")
    def _one_source(self) -> "Reference":
        if self.rest_of and (extra := sorted(self.model_fields_set - {"rest_of"})):
            raise ValueError(f"'rest_of' is worked out from other references; remove '{extra[0]}'")
        if not self.rest_of and not self.path:
            raise ValueError("give 'path' or 'rest_of'")
        if self.holds == "exits" and not self.part_of:
            raise ValueError("exits are counted per original entrant; name their continuance table in 'part_of'")
        if self.column and "holds" not in self.model_fields_set:
            raise ValueError("say what the column holds: 'holds: q', 'mu', 'survivors' or 'exits'")
        if self.holds in ("q", "mu") and not self.per:
            raise ValueError(f"say to what period each {self.holds} refers, as in 'per: year'")
        if self.column and self.born:
            raise ValueError("'born' and 'column' each choose a column; remove one")
        if self.column and self.generational:
            raise ValueError("a generational table has a column for each year of birth; choose one with 'born'")
        if self.by and self.by.time and not self.unit:
            raise ValueError("give the 'unit' of the durations")
        return self


class ReferenceKeys(Section):
    """Top-level keys of the study."""

    references: dict[Name, Reference] = Field({}, description="Published tables, by the name that other keys use.")
    export_tables: Names = Field(
        (), description="The states whose smoothed tables are also written as l(x), in the layout of published tables."
    )


def known_reference(study: "Study", place: tuple[str | int, ...], name: str) -> Mistakes:
    """Yield a mistake unless `name` is one of the study's references."""
    yield from must_be_one_of(place, name, study.references, "one of the study's references")


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes in `references` and `export_tables`."""
    for name, reference in study.references.items():
        place = ("references", name)
        for key in ("part_of", "rest_of"):
            if whole := getattr(reference, key):
                yield from known_reference(study, (*place, key), whole)
                if (other := study.references.get(whole)) and (other.part_of or other.rest_of):
                    yield (*place, key), f"'{whole}' is itself a part of a table. Name the continuance table."
        if reference.rest_of and all(other.part_of != reference.rest_of for other in study.references.values()):
            yield (*place, "rest_of"), f"no reference is 'part_of' {reference.rest_of}, so there is nothing to deduct."
        for key in ("path", "column", "born"):
            if isinstance(getattr(reference, key), dict) and not study.segments.columns:
                yield (*place, key), "this differs by segment, but the study has no segments.columns."
    for state in study.export_tables:
        yield from must_be_one_of(("export_tables",), state, study.layouts, "a state with exits")
