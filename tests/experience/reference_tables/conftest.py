import pytest

from sojourn.core.database import Database, parquet
from sojourn.data.reading.extract import read_extract
from sojourn.experience.reference_tables.file import ReferenceFile
from sojourn.experience.reference_tables.layouts import columns_by_file, expected_headers, read_tables
from sojourn.experience.reference_tables.library import References, Source
from sojourn.study.sections.references import Reference


@pytest.fixture
def opened(tmp_path):
    """Return a function that reads a text as CSV, or a frame as a workbook. It gives the library and the doubts."""
    db = Database(tmp_path)
    db.load_macros("macros/parsing")

    def read(content, keys):
        if isinstance(content, str):
            (path := tmp_path / "t.csv").write_text(content, encoding="utf-8")
        else:
            content.write_excel(path := tmp_path / "t.xlsx")
        reference, stored = Reference(path=path.name, **keys), tmp_path / "t.parquet"
        expected = expected_headers(reference)
        extract = read_extract(path, reference.format, into=stored, key="references.t", expected=expected)
        db.view("reference", f"SELECT * FROM {parquet(stored)}")
        file = ReferenceFile(db, extract, "reference", reference)
        tables = read_tables(file, columns_by_file(reference)[path.name])
        published = {Source("t", path.name, *key): table for key, table in tables.items()}
        return References({"t": reference}, published), file.doubts

    yield read
    db.connection.close()


@pytest.fixture
def rates(opened):
    """Return a function that reads a file's text as a reference, on some cells."""
    return lambda text, keys, cells, segment="all": opened(text, keys)[0].intensities("t", segment, cells)
