"""Writes the draft of a study."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from sojourn.core.database import Database, parquet
from sojourn.core.errors import InputError
from sojourn.core.text import fold
from sojourn.core.ties import snap
from sojourn.core.units import Unit, convert
from sojourn.data.drafting.roles import guess_roles
from sojourn.data.drafting.shapes import ACTIVE, DraftFile, Moves, find_shape
from sojourn.data.episodes.settings import declare_clocks
from sojourn.data.episodes.stays import read_stays
from sojourn.data.reading.extract import read_extract
from sojourn.study.schema import FORMAT_VERSION, Study
from sojourn.study.sections.file_format import FileFormat

_ACTIVE_NAMES = {ACTIVE, "actif", "autonomous", "autonome", "healthy", "valide"}
# If more stays than this share stop on the day that they start, `stop` is probably the last day in the state.
_SAME_DAY_SHARE = 0.005
_VALUATION_HINT = """
# To value the open stays, say what is paid and when:
# contract:
#   annuities:
#     - {state: NAME, amount: COLUMN_OR_NUMBER}
# valuation: {date: 2024-12-31, discount: 0.02}
"""


def write_draft(folder: Path, paths: Sequence[Path]) -> tuple[Path, list[str]]:
    """Draft study.yaml in `folder` from one or two extracts. Return its path, and the guesses to check.

    Nothing is overwritten, and the extracts are not copied.
    """
    target = folder / "study.yaml"
    if target.exists():
        raise InputError(f"{target} already exists. Choose another folder.")
    if len(paths) > 2:
        raise InputError("Give one file, or two: the policies and the claims. For more, give a pattern in quotes.")
    with TemporaryDirectory(prefix="sojourn-") as scratch:
        db = Database(Path(scratch))
        db.load_macros("macros/parsing")
        files = [_read(db, path, folder, Path(scratch, f"{index}.parquet")) for index, path in enumerate(paths)]
        data, moves = find_shape(db, files)
        if not (states := _draft_states(moves)):
            raise InputError(f"{paths[0].name} shows no move from one state to another, so there is nothing to study.")
        to_check = ["Each column's role, and each state's exits and table, are guesses."]
        try:
            to_check += _fit_to_stays(db, data, states, files)
        except InputError as error:
            to_check += [str(error), "Then set data.observed, and each state's unit and breaks."]
        db.connection.close()
    comments = "".join(f"# - {' '.join(guess.split())}\n" for guess in to_check)
    study = {
        "format_version": FORMAT_VERSION,
        "name": paths[0].name.partition(".")[0] or "study",
        "data": data,
        "states": states,
    }
    body = yaml.safe_dump(study, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        target.write_text(
            f"# A draft. Check before relying on it:\n{comments}{body}{_VALUATION_HINT}", encoding="utf-8"
        )
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another folder.") from None
    return target, to_check


def _read(db: Database, path: Path, folder: Path, into: Path) -> DraftFile:
    """Read one extract into the Parquet file `into`, and guess the roles of its columns."""
    extract = read_extract(path, FileFormat(), into=into, key="data.EXTRACT")
    view = f"file_{into.stem}"
    db.view(view, f"SELECT * FROM {parquet(into)}")
    try:
        study_path = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, there is no relative path to another drive
        study_path = path.resolve().as_posix()
    return DraftFile(study_path, extract, into, view, guess_roles(db, extract, view))


def _draft_states(moves: Moves) -> dict[str, dict[str, Any]]:
    """Return the study's `states`: each state that has exits, with default breaks.

    Codes that differ only in spelling are one state.
    """
    spelling: dict[str, str] = {}
    exits: dict[str, list[str]] = {}
    for move in moves:
        state, to = (spelling.setdefault(fold(name), name[:200]) for name in move)
        if state != to and to not in exits.setdefault(state, []):
            exits[state].append(to)
    return {
        state: {"to": to, "clock": "duration", "unit": "month", "breaks": {"from": 0, "to": 36, "step": 1}}
        for state, to in exits.items()
    }


def _fit_to_stays(
    db: Database, data: dict[str, Any], states: dict[str, dict[str, Any]], files: list[DraftFile]
) -> list[str]:
    """Read the stays as the draft describes them, and set its window and its breaks to cover them.

    `data` and `states` are changed in place. The result lists the guesses that the user must check.
    """
    by_path = {file.path: file for file in files}
    received = {}
    for name, source in data.items():
        file = by_path[source["path"]]
        received[name] = (file.extract.model_copy(update={"key": f"data.{name}"}), file.stored)
    study = Study.model_validate({"name": "draft", "data": data, "states": states})
    stays, _ = read_stays(db, study, received)
    [(first_exit, latest, same_day_share)] = db.rows(db.text("draft/window", snapshots=str(bool(study.data.snapshots))))
    if latest is None:
        raise InputError("No date could be read.")
    to_check = ["data.observed.to is the latest time in the data. Set it to the date of the extract."]
    data["observed"] = {"to": latest}
    shape = data[study.data.shape]
    if stays.scale.dated and first_exit and first_exit < latest:
        data["observed"] = {"from": first_exit, "to": latest}
        to_check.append(
            "data.observed.from is the day of the first exit. Set it to the day from which exits were kept."
        )
    if stays.scale.dated:
        data["durations"] = "anniversaries"
        declare_clocks(db, replace(stays.scale, anniversaries=True))
    if not stays.scale.dated:
        to_check.append("Times are plain numbers, taken to be in months. Set each state's unit.")
    elif study.data.shape in ("episodes", "claims"):
        shape["last_day_counts"] = same_day_share > _SAME_DAY_SHARE
        to_check.append(
            "last_day_counts is true if `stop` is the last day in the state, and false if the first day out."
        )
    for state, longest, months, youngest, oldest in db.rows(db.text("draft/state_ranges")):
        if state in states and fold(state) in _ACTIVE_NAMES and youngest is not None and stays.scale.dated:
            ages = {"from": math.floor(snap(youngest)), "to": math.floor(snap(oldest)) + 1, "step": 1}
            states[state] |= {"clock": "age", "unit": "year", "breaks": ages}
        elif state in states and longest:
            states[state] |= _duration_breaks(snap(longest), months, stays.scale.dated)
    return to_check


def _duration_breaks(longest: float, months: float, dated: bool) -> dict[str, Any]:
    """Return a state's breaks, and its unit if the times are dates, to cover stays up to `longest`.

    With dates, `longest` is in days and makes so many `months`. Plain numbers get about 20 cells of a round width.
    """
    if not dated:
        step = float(f"{longest / 20:.1g}")
        return {"breaks": {"from": 0, "to": snap(step * math.ceil(snap(longest / step))), "step": step}}
    # Days for stays of up to two months, and months for those of up to five years.
    unit: Unit = "day" if longest <= 60 else "month" if longest <= 1_830 else "year"
    units = longest if unit == "day" else snap(convert(months, "month", unit))
    return {"unit": unit, "breaks": {"from": 0, "to": min(math.ceil(units), 100), "step": 1}}
