"""SHA-256 of files and of settings."""

import hashlib
import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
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


def hash_files(paths: Sequence[Path]) -> list[str | None]:
    """Several at a time, since the tables of a large portfolio run to gigabytes."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(hash_file, paths))


def hash_value(value: Any) -> str:
    # Keys are not sorted: the order of states and exits shows in the tables.
    return hashlib.sha256(json.dumps(to_jsonable_python(value)).encode()).hexdigest()
