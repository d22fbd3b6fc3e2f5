"""Reshapes the typed rows into stays, and judges each one."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sojourn.database import Database, identifier, literal, parquet
from sojourn.episodes.settings import TimeScale, declare
from sojourn.episodes.typed import Typed, covariate_name, type_rows
from sojourn.errors import InputError
from sojourn.reading.extract import Extract
from sojourn.study.schema import Study

Received = Mapping[str, tuple[Extract, Path]]


@dataclass(frozen=True)
class Stays:
    scale: TimeScale
    covariates: tuple[str, ...]
    notes: list[str]

    @property
    def covariate_list(self) -> str:
        return "".join(f", {identifier(name)}" for name in self.covariates)


def read_stays(db: Database, study: Study, received: Received) -> Stays:
    """Makes the view `stays`: every stay as it was read, before any rule or window."""
    db.load_macros("parsing")
    name = study.data.shape
    extract, path = received[name]
    db.view(f"received_{name}", f"SELECT * FROM {parquet(path)}")
    typed = type_rows(db, study, name, extract)
    stays = Stays(TimeScale.of(study, typed.dated), typed.covariates, [f"{extract.name}: {n}" for n in typed.notes])
    declare(db, study, stays.scale)
    db.set(times_are_ages=_times_are_ages(study, extract, typed), has_ids="id" in typed.headers)
    db.view("stays", db.text(f"shapes/{name}", covariates=stays.covariate_list, segment=_segment(study)))
    return stays


def judge_stays(db: Database, study: Study, stays: Stays) -> None:
    """Makes the tables `defects` and `judged`."""
    amounts = " ".join(
        f"WHEN {identifier(covariate_name(header))} < 0 THEN {literal(header)}" for header in study.amount_columns
    )
    db.create("row_defects", db.text("row_defects", negative=f"CASE {amounts} END" if amounts else "NULL::VARCHAR"))
    db.create("duplicates", db.text("duplicates", covariates=stays.covariate_list))
    db.view("histories", db.text("histories"))
    db.create("history_defects", db.text("history_defects"))
    db.create("defects", db.text("defects"))
    db.view("judged", db.text("judged"))


def _times_are_ages(study: Study, extract: Extract, typed: Typed) -> bool:
    if not study.needs_age or typed.headers.keys() & {"birth", "entry_age"}:
        return False
    if not typed.dated and any(clock.kind == "age" for clock in study.clocks.values()):
        return True
    raise InputError(
        f"The study works with ages, but {extract.name} has no column 'birth'. Name the date of birth in "
        f"{extract.key}.columns.birth, or the age in years when the stay began in {extract.key}.columns.entry_age."
    )


def _segment(study: Study) -> str:
    parts = [
        f"{literal(header + '=')} || coalesce({identifier(covariate_name(header))}::VARCHAR, '(blank)')"
        for header in study.segments.columns
    ]
    return " || ', ' || ".join(parts) or "'all'"
