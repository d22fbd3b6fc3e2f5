"""The keys for triangles, late claims, reinsurance and the reserve statement."""

from datetime import date
from typing import TYPE_CHECKING, cast

from pydantic import Field

from sojourn.study import triangles
from sojourn.study.triangles import TriangleKeys
from sojourn.study.values import Mistakes, Name, Section

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class LateClaimsKeys(Section):
    """Top-level keys of the study."""

    triangles: dict[Name, TriangleKeys] = Field({}, description="Run-off triangles, each under a name.")

    @property
    def valued_on(self) -> date | None:
        valuation = cast("Study", self).valuation
        return valuation.date if valuation and isinstance(valuation.date, date) else None


def mistakes(study: "Study") -> Mistakes:
    yield from triangles.mistakes(study.triangles, study.valued_on)
    for name, keys in study.triangles.items():
        if keys.path is None:
            yield ("triangles", name), "the key 'path' is missing."
