"""Text files."""

import re
import unicodedata
from pathlib import Path

from sojourn.errors import InputError


def read_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    return path.read_text(encoding="utf-8-sig")


def fold(text: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)).lower()
    return re.sub(r"[\s_]+", " ", re.sub(r"(\w)-+(?=\w)", r"\1 ", plain)).strip()
