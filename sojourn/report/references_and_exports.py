"""Lists the reference tables that a study read, and the tables that it exported."""

from sojourn.report import formats
from sojourn.report.glossary import terms
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.tables.experience import EXPORTS, REFERENCES


def references(results: Results) -> formats.PrintedTable | None:
    """Return the list of reference tables, or None if the study has none."""
    if not results.has(REFERENCES):
        return None
    listed = REFERENCES.with_unused(results.table(REFERENCES))
    return formats.tabulate(
        listed.with_columns(
            terms("holds", "clock", "unit", "per"),
            *(results.translate_column(listed[name]) for name in ("range", "entry_ages")),
        ),
        reference=_("Reference"),
        segment=_("Segment"),
        file=_("File"),
        column=_("Column"),
        holds=_("Holds"),
        per=_("Per"),
        clock=_("By"),
        unit=_("Unit"),
        range=_("Range"),
        entry_ages=_("Entry ages"),
        select=(_("Select period"), formats.exact),
        born=_("Years of birth"),
        repairs=(_("Cells repaired"), formats.count),
    )


def exports(results: Results) -> formats.PrintedTable | None:
    """Return the list of exported files, or None if the study exports none."""
    if not results.has(EXPORTS):
        return None
    return formats.tabulate(
        EXPORTS.with_unused(results.table(EXPORTS)),
        state=_("State"),
        segment=_("Segment"),
        to=_("Exit"),
        file=_("File"),
        relativities=_("Relativities"),
    )
