"""Reads or builds each triangle, and develops it."""

from sojourn.core.errors import FitError, InputError
from sojourn.data.reading.extract import read_extract
from sojourn.reserving.triangles.analysis import develop, largest_gap, stacked_tables
from sojourn.reserving.triangles.cells import TriangleFileReader
from sojourn.reserving.triangles.dates import STUDY_CLAIMS, build_triangle, file_claims, undated_claims
from sojourn.reserving.triangles.exposure import Exposure, given_exposure, study_exposure
from sojourn.reserving.triangles.files import read_triangle
from sojourn.reserving.triangles.triangle import TriangleAsRead
from sojourn.study.sections.triangles import TriangleKeys
from sojourn.tables.data import CHECKED_STAYS
from sojourn.tables.triangles import TRIANGLE_TOTALS, UNDATED_CLAIMS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.claims import attach_onsets
from tasks.inputs.extracts import extract_summary


def triangles(work: Workspace) -> None:
    developed = {}
    for name, keys in work.study.triangles.items():
        try:
            source = _read(work, name, keys)
            reserved_on = work.study.valued_on if name == _late_triangle(work) else None
            exposure = _exposure(work, source, keys) if reserved_on or keys.uses_exposure else None
            developed[name] = develop(source, keys, work.study.seed, exposure, reserved_on)
        except (InputError, FitError) as error:
            raise type(error)(f"triangles.{name}: {error}") from None
    for table, rows in stacked_tables(developed).items():
        work.save(table, rows)
    uses_study_claims = any(keys.path is None for keys in work.study.triangles.values())
    work.save(UNDATED_CLAIMS, undated_claims(work.db if uses_study_claims else None))
    work.totals(TRIANGLE_TOTALS, gap=largest_gap(developed))


def _read(work: Workspace, name: str, keys: TriangleKeys) -> TriangleAsRead:
    """Return a triangle from its file, or from the study's own claims if it has no file."""
    if keys.path is None:
        attach_onsets(work, "reported")
        claims = STUDY_CLAIMS
    else:
        path, stored = work.user_file(keys.path), work.scratch / "triangle.parquet"
        extract = read_extract(path, keys.format, into=stored, key=f"triangles.{name}", expected=keys.headers)
        reader = TriangleFileReader(work.db, extract, stored)
        if keys.layout != "dates":
            return read_triangle(reader, keys)
        claims = file_claims(reader, keys)
    if (day := keys.date or work.study.valued_on) is None:
        raise InputError("the key 'date' is missing.")
    return build_triangle(work.db, claims, keys, day)


def _late_triangle(work: Workspace) -> str | None:
    """Return the name of the triangle that counts the late claims. A study of triangles alone has none."""
    return work.study.late_claims.triangle if work.study.sources and work.study.late_claims else None


def _exposure(work: Workspace, source: TriangleAsRead, keys: TriangleKeys) -> Exposure | None:
    """Return the exposure that the triangle's keys give, or else that of the study's lives if it has any."""
    if (given := keys.exposure if isinstance(keys.exposure, dict) else source.exposure) is not None:
        return given_exposure(source.triangle, given)
    if not work.study.sources or not extract_summary(work).scale.dated:
        return None
    work.attach(CHECKED_STAYS)
    return study_exposure(work.db, work.study, source.triangle, keys.origin_months)


STAGE = Stage("triangles", triangles, needs=("episodes",), applies=lambda study: bool(study.triangles))
