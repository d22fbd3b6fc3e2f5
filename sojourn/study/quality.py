"""To be written."""

from typing import TYPE_CHECKING

from sojourn.study.values import Mistakes, Section

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class QualityKeys(Section):
    """Top-level keys of the study."""


def mistakes(study: "Study") -> Mistakes:
    yield from ()
