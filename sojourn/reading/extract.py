"""Turns a file into Parquet."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from sojourn.database import connect, identifier, literal
from sojourn.errors import InputError, nearest
from sojourn.reading.options import FileFormat
from sojourn.reading.text import fold


class Extract(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    key: str
    format: FileFormat
    headers: list[str]
    rows: int
    notes: list[str]

    def find(self, header: str) -> int | None:
        if header in self.headers:
            return self.headers.index(header)
        return next((i for i, h in enumerate(self.headers) if fold(h) == fold(header)), None)

    def require(self, header: str, *, key: str) -> int:
        if (found := self.find(header)) is None:
            raise InputError(f"{self.name} has no column '{header}' ({key}). {nearest(header, self.headers)}")
        return found


def find_files(path: Path) -> list[Path]:
    if found := [path] if path.is_file() else sorted(path.parent.glob(path.name)):
        return found
    raise InputError(f"{path}: there is no such file.")


def read_extract(path: Path, format: FileFormat, *, into: Path, key: str, expected: Sequence[str] = ()) -> Extract:
    file = find_files(path)[0]
    with connect() as connection:
        source = f"read_csv({literal(file)}, all_varchar = true, header = true)"
        headers = connection.sql(f"FROM {source}").columns
        cells = ", ".join(f"{identifier(h)} AS c{i}" for i, h in enumerate(headers))
        [(rows,)] = connection.execute(
            f"COPY (SELECT row_number() OVER () AS row, {literal(file.name)} AS file, row AS file_row, {cells} "
            f"FROM {source}) TO {literal(into)} (FORMAT parquet)".replace("row AS file_row", "row_number() OVER () AS file_row")
        ).fetchall()
    return Extract(name=path.name, key=key, format=format, headers=headers, rows=rows, notes=[])
