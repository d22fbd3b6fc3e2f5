"""Gathers what follows the reserve of known claims. Each part could stand as a section of its own."""

from typing import Any

from sojourn.report.results import Results
from sojourn.report.sections import late_reserves, reinsurance, statement, triangles


def content(results: Results) -> dict[str, Any] | None:
    parts = [part.content(results) for part in (statement, late_reserves, triangles, reinsurance)]
    return {key: value for part in parts if part for key, value in part.items()} or None
