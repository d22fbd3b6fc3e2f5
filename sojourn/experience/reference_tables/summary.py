"""The tables that describe a study's references and their repairs, and the one that stores their numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.messages import Message, span
from sojourn.experience.reference_tables.convert import CellRepair
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.tables.experience import REFERENCE_REPAIRS, REFERENCES, ReferenceContent, ReferenceRepair

_OPTIONAL_TYPES = {
    "column": pl.String,
    "per": pl.String,
    "entry_ages": pl.String,
    "born": pl.String,
    "select": pl.Float64,
}
# There may be no repair, so the types cannot be inferred.
_REPAIRS_SCHEMA = {
    name: pl.String if "text" in column.stored_as else pl.Float64 for name, column in REFERENCE_REPAIRS.columns.items()
} | {"born": pl.Int64}


def describe_references(library: References, segments: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the tables `references` and `reference_repairs`, for each reference with a file and each segment."""
    summary_rows, repair_rows = [], []
    for name in (name for name, reference in library.declared.items() if reference.path):
        for segment in segments:
            keys = {"reference": name, "segment": segment}
            years, repairs = library.own_generations(name, segment), []
            generations: Sequence[int | None] = years or [None]
            for born in generations:
                found = library.of_generation(born).repairs(name, segment)
                repair_rows += [keys | asdict(one) | {"born": born, "repair": one.repair.value} for one in found]
                repairs += found
            description = _description(library.of_generation(generations[-1]).table(name, segment), years)
            summary_rows.append({**keys, **description, "repairs": len(repairs), "lost": _largest_share_lost(repairs)})
    summary = pl.DataFrame(summary_rows, schema_overrides=_OPTIONAL_TYPES, infer_schema_length=None)
    repaired = pl.DataFrame(repair_rows, schema=_REPAIRS_SCHEMA)
    return REFERENCES.without_unused(summary), REFERENCE_REPAIRS.without_unused(repaired)


def published_frame(published: Mapping[Source, PublishedTable]) -> pl.DataFrame:
    """Return one row for each file, column and generation, with its arrays as lists."""
    rows = []
    for source, table in published.items():
        fields = {key: item.tolist() if isinstance(item, np.ndarray) else item for key, item in asdict(table).items()}
        rows.append(source._asdict() | fields | {"holds": table.holds.value})
    return pl.DataFrame(rows, infer_schema_length=None)


def read_published_frame(frame: pl.DataFrame) -> dict[Source, PublishedTable]:
    """Rebuild the published tables from the frame that `published_frame` gives."""
    published = {}
    for row in frame.to_dicts():
        source = Source(*(row.pop(key, None) for key in Source._fields))
        fields: dict[str, Any] = {key: np.array(item) if isinstance(item, list) else item for key, item in row.items()}
        fields["holds"] = ReferenceContent(row["holds"])
        published[source] = PublishedTable(**fields)
    return published


def _largest_share_lost(repairs: Sequence[CellRepair]) -> float:
    """Return the largest share of an entry age's exits for which its continuance table had no room."""
    losses = (repair for repair in repairs if repair.repair == ReferenceRepair.EXCESS_LOST)
    return max((1 - loss.used / loss.published for loss in losses), default=0.0)


def _description(table: PublishedTable, years: Sequence[int]) -> dict[str, Message | str | float | None]:
    """Describe a table in words. `years` are its generations, if it is read life by life."""
    ages = table.entry_ages
    return {
        "file": table.file,
        "holds": table.holds.value,
        "clock": table.clock,
        "unit": table.unit,
        "range": span(table.x[0], table.x[-1]),
        "entry_ages": None if ages is None else span(ages[0], ages[-1]),
        "column": None if years else table.header,
        "per": table.per,
        "select": table.select,
        "born": f"{years[0]}–{years[-1]}" if years else None,
    }


def range_messages(tables: Iterable[PublishedTable]) -> list[Message]:
    """Return the messages in the columns `range` and `entry_ages` of `references`."""
    return [text for table in tables for text in _description(table, ()).values() if isinstance(text, Message)]
