"""Reads each extract into Parquet, every cell as the text that was received."""

from pathlib import Path

from sojourn.episodes.typed import expected_headers
from sojourn.reading.extract import Extract, read_extract
from tasks.engine.stage import Stage, Workspace


def read(work: Workspace) -> None:
    rows = []
    for name, source in work.study.sources.items():
        extract = read_extract(
            work.user_file(source.path),
            source.format,
            into=work.output(f"work/received_{name}.parquet"),
            key=f"data.{name}",
            expected=expected_headers(source),
        )
        work.output(f"work/received_{name}.json").write_text(extract.model_dump_json(), encoding="utf-8")
        rows.append((extract.rows, work.scan(f"work/received_{name}").select("row").count().collect().item()))
    work.totals("read_totals", rows_lost=sum(abs(read - stored) for read, stored in rows))


def received(work: Workspace) -> dict[str, tuple[Extract, Path]]:
    """What this stage wrote, for the stages after it."""
    return {
        name: (
            Extract.model_validate_json(work.file(f"work/received_{name}.json").read_bytes()),
            work.file(f"work/received_{name}.parquet"),
        )
        for name in work.study.sources
    }


READ = Stage("read", read)
