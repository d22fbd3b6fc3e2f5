"""Writes the experience tables in the layouts of published ones."""

import polars as pl

from sojourn.experience.reference_tables.export import blank_rows, exits_gap, exported, file_stem
from sojourn.runs.export import write_csv
from sojourn.tables.experience import EXPORT_TOTALS, EXPORTS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.graduations import experience_basis

# The list of files may be empty, so its types cannot be inferred.
_SCHEMA = dict.fromkeys(EXPORTS.columns, pl.String) | {"blank_rows": pl.Int64}


def exports(work: Workspace) -> None:
    study = work.study
    stems, listed, gaps = set[str](), [], []
    for (segment, state), table in experience_basis(work).items():
        if state not in study.export_tables:
            continue
        files = list(exported(table, study.layouts[state]))
        for to, frame in files:
            stem = file_stem(segment, state, to, stems)
            stems.add(stem)
            path = f"exports/{stem}.csv"
            write_csv(frame.lazy(), work.output(path))
            listed.append((segment, state, to, path, blank_rows(frame)))
        gaps.append(exits_gap(files, table))
    index = pl.DataFrame(listed, _SCHEMA, orient="row")
    work.save(EXPORTS, index)
    missing = set(study.export_tables).difference(index["state"])
    work.totals(EXPORT_TOTALS, exits_gap=max(gaps, default=0.0), states_without_table=len(missing))


STAGE = Stage("exports", exports, needs=("smoothing",), applies=lambda study: bool(study.export_tables))
