"""The reference tables that a study read, and the tables that it exported."""

from sojourn.report import formats
from sojourn.report.results import Results


def references(results: Results) -> formats.Table | None:
    if not results.has("tables/references"):
        return None
    return formats.tabulate(
        results.table("tables/references"),
        reference="Reference",
        segment="Segment",
        file="File",
        holds="Holds",
        clock="By",
        unit="Unit",
        range="Range",
        entry_ages="Entry ages",
        repairs=("Cells repaired", formats.count),
    )


def exports(results: Results) -> formats.Table | None:
    if not results.has("tables/exports"):
        return None
    return formats.tabulate(results.table("tables/exports"), state="State", segment="Segment", to="Exit", file="File")
