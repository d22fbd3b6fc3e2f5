"""The improvement scales of the basis: read from their files by the stage `basis`, and from its table afterwards."""

import polars as pl

from sojourn.basis.trends import Scales
from sojourn.core.database import parquet
from sojourn.data.reading.extract import read_extract
from sojourn.experience.reference_tables.file import TableFile
from sojourn.experience.reference_tables.improvements import Improvements, expected_headers, read_improvements
from sojourn.study.by_segment import for_segment
from sojourn.study.sections.trends import ImprovementScale
from sojourn.tables.basis import IMPROVEMENT_SCALES
from tasks.engine.stage import Workspace
from tasks.inputs.segments import segments


def save_scales(work: Workspace) -> None:
    """Read the scale of each trend and segment, and save them all, if there are any."""
    frames = []
    for number, trend in enumerate(work.study.basis.trends, 1):
        if scale := trend.scale:
            key, read = f"basis.trends[{number}].scale", {}
            for segment in (name for name in segments(work) if name in (trend.segment or [name])):
                path = for_segment(scale.path, segment, f"{key}.path") or ""
                column = for_segment(scale.column, segment, f"{key}.column")
                if (path, column) not in read:
                    read[path, column] = _read(work, scale, path, column, key).frame()
                frames.append(
                    read[path, column].select(pl.lit(number).alias("trend"), pl.lit(segment).alias("segment"), pl.all())
                )
    if frames:
        work.save(IMPROVEMENT_SCALES, pl.concat(frames))


def scales(work: Workspace) -> Scales:
    """Return the scales that `save_scales` wrote."""
    if not any(trend.scale for trend in work.study.basis.trends) or not work.has(IMPROVEMENT_SCALES):
        return {}
    parts = work.table(IMPROVEMENT_SCALES).partition_by("trend", "segment", as_dict=True)
    return {(number, segment): Improvements.read(rows) for (number, segment), rows in parts.items()}


def _read(work: Workspace, scale: ImprovementScale, path: str, column: str | None, key: str) -> Improvements:
    stored, expected = work.scratch / "scale.parquet", expected_headers(scale, column)
    extract = read_extract(work.user_file(path), scale.format, into=stored, key=key, expected=expected)
    work.db.load_macros("macros/parsing")
    # A table and not a view, since the next scale takes the place of this file.
    work.db.create("scale", f"SELECT * FROM {parquet(stored)}")
    return read_improvements(TableFile(work.db, extract, "scale"), scale, column)
