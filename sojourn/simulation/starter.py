"""Writes a template's study and its simulated extracts into a folder."""

from pathlib import Path

from sojourn.errors import InputError, nearest
from sojourn.simulation.books import DISABILITY, LTC
from sojourn.simulation.portfolio import simulate

TEMPLATES = {"disability": (DISABILITY, 50_000), "ltc": (LTC, 100_000)}


def write_template(folder: Path, template: str, lives: int | None = None, seed: int = 1) -> Path:
    """Returns the study's path. Nothing is overwritten."""
    if template not in TEMPLATES:
        raise InputError(f"There is no template '{template}'. {nearest(template, TEMPLATES)}")
    book, usual_lives = TEMPLATES[template]
    lives = usual_lives if lives is None else lives
    study, extract = folder / "study.yaml", folder / "stays.csv"
    for path in (study, extract):
        if path.exists():
            raise InputError(f"{path} already exists. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another folder.") from None
    with extract.open("wb") as file:
        for number, batch in enumerate(simulate(book, lives, seed)):
            batch.write_csv(file, include_header=number == 0)
    text = (Path(__file__).parent / "templates" / f"{template}.yaml").read_text(encoding="utf-8")
    study.write_text(f"# stays.csv is simulated: {lives:,} lives, seed {seed}.\n{text}", encoding="utf-8")
    return study
