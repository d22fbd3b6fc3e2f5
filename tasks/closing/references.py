"""Reads the reference tables, and lists where they contradict themselves."""

from sojourn.core.database import parquet
from sojourn.data.reading.extract import read_extract
from sojourn.experience.reference_tables.file import ReferenceFile
from sojourn.experience.reference_tables.layouts import columns_by_file, expected_headers, read_tables
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.summary import describe_references, published_frame, range_messages
from sojourn.tables.experience import PUBLISHED, REFERENCE_REPAIRS, REFERENCES
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.segments import segments


def read_references(work: Workspace) -> None:
    library = References(work.study.references, _read_files(work))
    work.save(PUBLISHED, published_frame(library.published))
    summary, repairs = describe_references(library, segments(work) if library.differ_by_segment else ["all"])
    work.save(REFERENCES, summary)
    work.keep_messages(range_messages(library.published.values()))
    work.save(REFERENCE_REPAIRS, repairs)


def _read_files(work: Workspace) -> dict[Source, PublishedTable]:
    """Read every file, column and generation that the study's references name."""
    published: dict[Source, PublishedTable] = {}
    work.db.load_macros("macros/parsing")
    for name, reference in work.study.references.items():
        key, expected = f"references.{name}", expected_headers(reference)
        for path, columns in columns_by_file(reference).items():
            stored = work.scratch / f"reference_{len(published)}.parquet"
            extract = read_extract(work.user_file(path), reference.format, into=stored, key=key, expected=expected)
            work.db.view("reference", f"SELECT * FROM {parquet(stored)}")
            tables = read_tables(ReferenceFile(work.db, extract, "reference", reference), columns)
            published |= {Source(name, path, *column_and_year): table for column_and_year, table in tables.items()}
    return published


STAGE = Stage("references", read_references, needs=("counts",), applies=lambda study: bool(study.references))
