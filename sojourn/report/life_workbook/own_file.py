"""Names and saves the workbook, without harming a run or any file that `sojourn explain` did not write."""

import re
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from xlsxwriter import Workbook

from sojourn.core.errors import InputError
from sojourn.runs.manifest import PRIVATE, read_manifest

_PROPERTIES, _UNSIGNED = "docProps/custom.xml", "unsigned"
_LONGEST_ID = 60


def default_path(life_id: str) -> Path:
    """Return a file name that is safe on any system. Ids that had to be altered to fit one are kept apart by a hash."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", life_id)[:_LONGEST_ID]
    suffix = "" if safe == life_id else f"-{sha256(life_id.encode(errors='replace')).hexdigest()[:8]}"
    return Path(f"life-{safe}{suffix}.xlsx")


def require_free(path: Path) -> None:
    """Raise InputError unless a workbook may be written at this path."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--out takes a workbook such as life.xlsx, not {path}.")
    try:
        if run := _run_that_owns(path.resolve()):
            raise InputError(f"{path} is among the outputs of the run in {run}. Choose another --out.")
        if path.is_symlink() or (path.exists() and not _is_as_written(path)):
            raise InputError(
                f"{path} exists, and is not as `sojourn explain` wrote it. Move it, or give another --out."
            )
    except OSError as error:
        raise _unwritable(path, error) from None


def leave_room_for_signature(book: Workbook) -> None:
    book.set_custom_property("Sojourn signature", _UNSIGNED)


def save(workbook: bytes, path: Path) -> None:
    """Sign a workbook and write it atomically."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".", dir=path.parent) as folder, ZipFile(BytesIO(workbook)) as source:
            with ZipFile(Path(folder, "life.xlsx"), "w") as target:
                for part in source.infolist():
                    content = source.read(part)
                    if part.filename == _PROPERTIES:
                        content = content.replace(_UNSIGNED.encode(), _signature(source))
                    target.writestr(part, content, ZIP_DEFLATED)
            Path(folder, "life.xlsx").replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Choose another --out.")


def _signature(archive: ZipFile) -> bytes:
    """Return a digest of a workbook's parts. Once someone has saved their own work in it, the digest differs."""
    parts = sorted((part.filename, part.CRC) for part in archive.infolist() if part.filename != _PROPERTIES)
    return sha256(repr(parts).encode()).hexdigest().encode()


def _is_as_written(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with ZipFile(path) as archive:
            return _signature(archive) in archive.read(_PROPERTIES)
    except (BadZipFile, KeyError):
        return False


def _run_that_owns(path: Path) -> Path | None:
    """Return the folder of a run whose verification a file at this path would fail, if there is one."""
    for folder in path.parents:
        try:
            outputs = read_manifest(folder).outputs
        except InputError:
            continue
        if path.relative_to(folder).parts[0].lower() in {PRIVATE, *(name.partition("/")[0] for name in outputs)}:
            return folder
    return None
