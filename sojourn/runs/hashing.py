"""SHA-256 of files and of settings."""

import hashlib
import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from sojourn.core.cores import cores


def hash_file(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


def hash_files(paths: Sequence[Path]) -> list[str | None]:
    """Hash several files in parallel, since the tables of a large portfolio run to gigabytes."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(hash_file, paths))


def hash_value(value: Any) -> str:
    """Return the SHA-256 of a setting, written as JSON."""
    # Keys are not sorted: the order of states and exits sets the order of the tables' rows.
    return hashlib.sha256(json.dumps(to_jsonable_python(value)).encode()).hexdigest()
