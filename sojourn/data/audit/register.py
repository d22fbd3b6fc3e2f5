"""Lists the data's checks in one table, and draws up the register of limitations that follows from them."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from sojourn.data.episodes.stays import ExtractSummary
from sojourn.runs.manifest import GateResult
from sojourn.study.gates import built_in_checks
from sojourn.study.sections.quality import DATA_GATES, Limitation, Quality
from sojourn.tables.audit import CHECKS, LIMITATIONS, CheckOutcome, Criterion, RuleAction
from sojourn.tables.data import Repair

ABSENCE_TEXTS = {
    "no_identifier": "The extract has no identifier, so duplicates, overlaps and relapses cannot be found.",
    "no_deaths": "The data holds no death. Deaths, if there were any, are among the other exits or the censored stays.",
    "no_report_date": "The extract has no report date, so it cannot show how many claims are still to be reported.",
}
REPAIR_TEXTS: dict[str, str] = {
    Repair.START_FROM_SUBSCRIPTION: "A blank start was replaced by the date of subscription.",
    Repair.END_AT_DEATH: "What ran on after a death was ended at the death.",
    Repair.LEAVE_OUT: "Claims were left out for their status.",
    Repair.LENGTHEN_SAME_DAY: "Stays of no length were given half a day.",
}


def list_checks(
    gates: Sequence[GateResult], cases: Mapping[str, int | None], previous_cases: Mapping[str, int | None]
) -> pl.DataFrame:
    """Return quality/checks: the rules that were applied to the data, and the user's own checks at the same gates."""
    meta_by_name = {check["meta"]["name"]: check["meta"] for gate in DATA_GATES for check in built_in_checks(gate)}
    rows = []
    for check in (check for gate in gates if gate.name in DATA_GATES for check in gate.checks):
        # A user's own check only flags. A built-in check without a `rule` is on Sojourn's arithmetic, not on the data.
        meta = meta_by_name.get(check.name, {"rule": RuleAction.FLAG.value})
        if "rule" in meta:
            rule = {"rule": check.name, "criterion": meta.get("criterion"), "action": meta["rule"]}
            counts = {"cases": cases.get(check.name), "previous": previous_cases.get(check.name)}
            rows.append(check.model_dump() | rule | counts)
    return pl.DataFrame(
        rows, {name: pl.Int64 if name in ("cases", "previous") else pl.String for name in CHECKS.columns}
    )


def missing_data(
    summary: ExtractSummary, state_totals: pl.DataFrame, final_states: Collection[str], uses_exits: bool
) -> list[str]:
    """Return the kinds of data that the extract lacks altogether, as keys of ABSENCE_TEXTS.

    Deaths are not missed by a study that never `uses_exits` to estimate a rate.
    """
    is_missing = {
        "no_identifier": not summary.has("id"),
        "no_deaths": uses_exits and set(state_totals["to"]).isdisjoint(final_states),
        "no_report_date": not summary.has("reported"),
    }
    return [name for name, missing in is_missing.items() if missing]


def count_repairs(repairs: pl.LazyFrame) -> dict[str, int]:
    """Return the number of rows of quality/repairs under each repair."""
    return dict(repairs.group_by("repair").len().collect().rows())


def list_limitations(
    checks: pl.DataFrame, missing: Sequence[str], repairs: Mapping[str, int], quality: Quality
) -> pl.DataFrame:
    """Return quality/limitations: the broken rules, the missing data, the repairs and the study's own limitations.

    Each has the remedy and the owner that the study gives it. A waiver stands in for a remedy.
    """
    broken = checks.filter(pl.col("outcome") != CheckOutcome.PASSED.value)
    entries = broken.select("rule", "criterion", "description", "found", "action").rows()
    entries += [(name, Criterion.COMPLETE.value, ABSENCE_TEXTS[name], None, None) for name in missing]
    for name, count in sorted(repairs.items()):
        entries.append((name, Criterion.ACCURATE.value, REPAIR_TEXTS[name], f"{count:,}", RuleAction.REPAIR.value))
    listed = {name for name, *_ in entries}
    for name, limitation in quality.limitations.items():
        if limitation.description and name not in listed:
            entries.append((name, None, limitation.description, None, None))

    waivers = dict(checks.select("rule", "waiver").rows())
    rows = []
    for name, criterion, description, result, action in entries:
        in_study = quality.limitations.get(name, Limitation())
        remedy, owner = in_study.remedy or waivers.get(name), in_study.owner or quality.owner
        rows.append((name, criterion, in_study.description or description, result, action, remedy, owner))
    return pl.DataFrame(rows, dict.fromkeys(LIMITATIONS.columns, pl.String), orient="row")
