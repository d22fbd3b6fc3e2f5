"""Types and checks the rows, quarantines the impossible ones, and cuts the rest to the window."""

import polars as pl
from pydantic import TypeAdapter

from sojourn.database import identifier
from sojourn.episodes.stays import Stays, judge_stays, read_stays
from sojourn.study.gates import built_in
from tasks.engine.stage import Stage, Workspace
from tasks.read import received

_STAYS = TypeAdapter(Stays)


def episodes(work: Workspace) -> None:
    db, study, extracts = work.db, work.study, received(work)
    stays = read_stays(db, study, extracts)
    judge_stays(db, study, stays)
    [(name, (extract, _))] = extracts.items()
    view = f"received_{name}"
    work.save("quality/quarantine", db.text("quarantine", received=view, cells=_cells(extract.headers)))
    work.save("work/judged", 'SELECT * FROM judged ORDER BY "row"')
    work.save("tables/episodes", db.text("episodes", covariates=stays.covariate_list))
    work.attach("quality/quarantine")
    work.attach("tables/episodes")
    work.save("quality/reconciliation", db.text("reconciliation", received=view))
    work.output("work/stays.json").write_bytes(_STAYS.dump_json(stays))
    work.save("quality/reading", pl.DataFrame({"note": stays.notes}, schema={"note": pl.String}))

    rows = dict(work.table("quality/reconciliation").iter_rows())
    broken = dict(db.rows("SELECT rule, count(*) FROM defects GROUP BY rule"))
    rules = {check["meta"]["name"]: check["description"] for check in built_in("episodes") if "rule" in check["meta"]}
    shares = {rule: broken.get(rule, 0) / rows["received"] for rule in rules}
    counted = {"rule": list(rules), "description": list(rules.values()), "rows": [broken.get(r, 0) for r in rules]}
    work.save("quality/rules", pl.DataFrame(counted | {"share": list(shares.values())}))
    work.totals(
        "episodes_totals",
        quarantined_share=rows["quarantined"] / rows["received"],
        rows_unaccounted=abs(rows["received"] - rows["quarantined"] - rows["outside the window"] - rows["used"]),
        rows_used=rows["used"],
        **shares,
    )


def stays_read(work: Workspace) -> Stays:
    """How this stage understood the extract, for the stages after it."""
    return _STAYS.validate_json(work.file("work/stays.json").read_bytes())


def _cells(headers: list[str]) -> str:
    """The received columns under their own headers, kept apart from the quarantine's columns and from each other."""
    taken = {"row", "rule", "detail", "file", "file_row"}
    cells = []
    for index, header in enumerate(headers):
        name = header or f"column {index + 1}"
        while name.lower() in taken:
            name += " (received)"
        taken.add(name.lower())
        cells.append(f"c{index} AS {identifier(name)}")
    return ", ".join(cells)


EPISODES = Stage("episodes", episodes, needs=("read",))
