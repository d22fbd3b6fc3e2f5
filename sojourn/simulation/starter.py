"""Writes a template's study and its simulated extracts into a folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from sojourn.core.errors import InputError, nearest
from sojourn.simulation import credit, runoff
from sojourn.simulation.books import DISABILITY_WITH_FACTORS, LTC
from sojourn.simulation.portfolio import write_stays

Writer = Callable[[Path, int, int], None]
"""Writes the extracts into a folder, given the number of lives and the seed."""

# Each template's writer, and its default number of lives.
TEMPLATES: dict[str, tuple[Writer, int]] = {
    "disability": (partial(write_stays, DISABILITY_WITH_FACTORS), 50_000),
    "ltc": (partial(write_stays, LTC), 100_000),
    "ltc-runoff": (runoff.write_extracts, runoff.USUAL_LIVES),
    "credit": (credit.write_extracts, credit.USUAL_LIVES),
}


def write_template(folder: Path, template: str, lives: int | None = None, seed: int = 1) -> Path:
    """Write a template's study and simulated extracts into `folder`, and return the study's path.

    Nothing is overwritten.
    """
    if template not in TEMPLATES:
        raise InputError(f"There is no template '{template}'. {nearest(template, TEMPLATES)}")
    write, usual_lives = TEMPLATES[template]
    lives = usual_lives if lives is None else lives
    study = folder / "study.yaml"
    _refuse_existing(study)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another folder.") from None
    with TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        write(Path(scratch), lives, seed)
        extracts = sorted(Path(scratch).iterdir())
        _refuse_existing(*(folder / extract.name for extract in extracts))
        for extract in extracts:
            extract.replace(folder / extract.name)
    text = (Path(__file__).parent / "templates" / f"{template}.yaml").read_text(encoding="utf-8")
    study.write_text(f"# The data is simulated: {lives:,} lives, seed {seed}.\n{text}", encoding="utf-8")
    return study


def _refuse_existing(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} already exists. Choose another folder.")
