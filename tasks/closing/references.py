"""Reads the reference tables, and lists where they contradict themselves."""

import polars as pl

from sojourn.core.database import parquet
from sojourn.core.messages import Message
from sojourn.data.reading.extract import read_extract
from sojourn.experience.reference_tables.file import Doubt, ReferenceFile
from sojourn.experience.reference_tables.layouts import columns_by_file, expected_headers, read_tables
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.summary import describe_references, published_frame, range_messages
from sojourn.tables.experience import (
    PUBLISHED,
    REFERENCE_GAPS,
    REFERENCE_HEADERS,
    REFERENCE_REPAIRS,
    REFERENCE_SIZE,
    REFERENCE_ZEROS,
    REFERENCES,
)
from sojourn.tables.table import Table
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.segments import segments

_DOUBTS = {
    Doubt.SIZE: REFERENCE_SIZE,
    Doubt.GAP: REFERENCE_GAPS,
    Doubt.ZEROS: REFERENCE_ZEROS,
    Doubt.HEADER: REFERENCE_HEADERS,
}


def read_references(work: Workspace) -> None:
    published, files = _read_files(work)
    library = References(work.study.references, published)
    work.save(PUBLISHED, published_frame(library.published))
    summary, repairs = describe_references(library, segments(work) if library.differ_by_segment else ["all"])
    work.save(REFERENCES, summary)
    work.keep_messages(range_messages(library.published.values()))
    work.save(REFERENCE_REPAIRS, repairs)
    for kind, table in _DOUBTS.items():
        _save_problems(work, table, [(name, file.doubts.get(kind)) for name, file in files])


def _save_problems(work: Workspace, table: Table, rows: list[tuple[str, Message | None]]) -> None:
    work.keep_messages(problem for _, problem in rows)
    work.save(table, pl.DataFrame(rows, schema=dict.fromkeys(table.columns, pl.String), orient="row"))


def _read_files(work: Workspace) -> tuple[dict[Source, PublishedTable], list[tuple[str, ReferenceFile]]]:
    """Read every file, column and generation that the study names. Also return each file, by its reference's name."""
    published: dict[Source, PublishedTable] = {}
    files = []
    work.db.load_macros("macros/parsing")
    for name, reference in work.study.references.items():
        key, expected = f"references.{name}", expected_headers(reference)
        for path, columns in columns_by_file(reference).items():
            stored = work.scratch / f"reference_{len(published)}.parquet"
            extract = read_extract(work.user_file(path), reference.format, into=stored, key=key, expected=expected)
            work.db.view("reference", f"SELECT * FROM {parquet(stored)}")
            file = ReferenceFile(work.db, extract, "reference", reference)
            tables = read_tables(file, columns)
            files.append((name, file))
            published |= {Source(name, path, *column_and_year): table for column_and_year, table in tables.items()}
    return published, files


STAGE = Stage("references", read_references, needs=("counts",), applies=lambda study: bool(study.references))
