"""A proposed change to the study: its line of YAML, and whether the study would accept it."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import yaml
from pydantic import ValidationError

from sojourn.study.schema import Study
from sojourn.study.validation.closing import mistakes

# The keys against which a proposed line is checked. Reading no other lets the stage be reused when one changes.
_KEYS_READ = (
    *("data", "states", "segments", "smoothing", "references", "models", "processes", "basis"),
    *("contract", "products", "valuation", "triangles", "late_claims"),
)


class Edit(NamedTuple):
    """The `value` to give a `key`, which lies `under` these others."""

    under: tuple[str, ...]
    key: str
    value: Any

    @property
    def line(self) -> str:
        """One line of YAML, with whatever quotes its text needs."""
        content = {self.key: self.value}
        in_flow = yaml.safe_dump(content, default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf)
        return in_flow.strip()[1:-1]


def refusal(study: Study, edits: Sequence[Edit]) -> str | None:
    """Return the first mistake that the study would have once these lines are pasted, if it would have one."""
    before = Study.model_construct(name="", **{key: getattr(study, key) for key in _KEYS_READ})
    content = before.model_dump(mode="json", by_alias=True, exclude_unset=True) | {"name": "edited"}
    for edit in edits:
        section = content
        for key in edit.under:
            section = section[key]
        section[edit.key] = edit.value
    try:
        after = Study.model_validate(content)
    except ValidationError as error:
        return error.errors()[0]["msg"]
    # Some mistakes may come only of the keys that are left out here.
    known = set(mistakes(before))
    return next((text for place, text in mistakes(after) if (place, text) not in known), None)
