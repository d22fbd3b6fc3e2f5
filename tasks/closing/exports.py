"""Writes the experience tables in the layouts of published ones, and the relativities of those that have factors."""

import polars as pl

from sojourn.experience.effects import effects_frame
from sojourn.experience.reference_tables.export import blank_rows, exits_gap, exported, file_stem, plain_name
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
        relativities = None
        if table.effects:
            stem = plain_name(["relativities", state, "" if segment == "all" else segment], stems)
            stems.add(stem)
            relativities = f"exports/{stem}.csv"
            effects = effects_frame({(segment, state): table.effects}).lazy()
            write_csv(effects.with_columns(relativity=pl.col("log_relativity").exp()), work.output(relativities))
        for to, frame in files:
            stem = file_stem(segment, state, to, stems)
            stems.add(stem)
            path = f"exports/{stem}.csv"
            write_csv(frame.lazy(), work.output(path))
            listed.append((segment, state, to, path, blank_rows(frame), relativities))
        gaps.append(exits_gap(files, table))
    index = pl.DataFrame(listed, _SCHEMA, orient="row")
    work.save(EXPORTS, EXPORTS.without_unused(index))
    missing = set(study.export_tables).difference(index["state"])
    work.totals(EXPORT_TOTALS, exits_gap=max(gaps, default=0.0), states_without_table=len(missing))


STAGE = Stage("exports", exports, needs=("smoothing",), applies=lambda study: bool(study.export_tables))
