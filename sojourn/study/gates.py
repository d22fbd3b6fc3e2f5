"""The `gates` section, and the built-in suites that it adjusts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import yaml
from pydantic import Field

from sojourn.study.values import Mistakes, Section, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study

SUITES = Path(__file__).resolve().parents[2] / "expectations"


class Check(Section):
    threshold: float | None = Field(None, description="Replaces the check's limit.")
    severity: Literal["critical", "warning", "info"] | None = Field(None, description="Only `critical` closes a gate.")
    waiver: str | None = Field(None, min_length=10, description="Why a failure is accepted. The report prints it.")


class Gates(Section):
    checks: dict[str, Check] = Field({}, description="Changes to the built-in checks, by name.")


def suite_path(gate: str) -> Path:
    return SUITES / f"{gate}.yaml"


def built_in(gate: str) -> list[dict[str, Any]]:
    """The expectations of one gate, as Great Expectations stores them."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    expectations: list[dict[str, Any]] = yaml.load(suite_path(gate).read_bytes(), loader)["expectations"]
    return expectations


def gate_names() -> list[str]:
    return sorted(path.stem for path in SUITES.glob("*.yaml"))


def check_catalogue() -> dict[str, dict[str, Any]]:
    return {check["meta"]["name"]: check for gate in gate_names() for check in built_in(gate)}


def mistakes(study: "Study") -> Mistakes:
    catalogue = check_catalogue() if study.gates.checks else {}
    for name, change in study.gates.checks.items():
        place = ("gates", "checks", name)
        yield from must_be_one_of(place, name, catalogue, "a check")
        if name not in catalogue:
            continue
        if catalogue[name]["meta"].get("fixed"):
            yield place, "this check guards the arithmetic itself. It cannot be changed or waived."
        elif change.threshold is not None and "threshold" not in catalogue[name]["meta"]:
            yield (*place, "threshold"), "this check has no threshold."
