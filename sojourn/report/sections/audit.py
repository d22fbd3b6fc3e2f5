"""To be written."""

from typing import Any

from sojourn.report.results import Results


def content(results: Results) -> dict[str, Any] | None:
    return None
