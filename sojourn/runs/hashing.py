"""SHA-256 of files and of settings."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python


def hash_file(path: Path) -> str | None:
    """None if there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


def hash_value(value: Any) -> str:
    # Keys are not sorted: the order of states and exits shows in the tables.
    return hashlib.sha256(json.dumps(to_jsonable_python(value)).encode()).hexdigest()
