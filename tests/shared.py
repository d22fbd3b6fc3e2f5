"""Finds the public data and reference values, which are kept outside the repository."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("SOJOURN_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs {relative} from the folder of public data (set SOJOURN_SHARED), which is not redistributed")
    return path
