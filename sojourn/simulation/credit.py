"""To be written."""

from pathlib import Path

USUAL_LIVES = 20_000


def write_extracts(folder: Path, lives: int, seed: int) -> None:
    raise NotImplementedError
