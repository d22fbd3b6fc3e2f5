"""Every check of every gate, and what the run was made from."""

from typing import Any

from sojourn.report.results import Results


def content(results: Results) -> dict[str, Any]:
    return {"gates": results.gates, "inputs": results.inputs, "versions": results.versions}
