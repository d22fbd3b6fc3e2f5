"""To be written."""

from typing import TYPE_CHECKING

from sojourn.study.values import Mistakes, Section

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class ProcessKeys(Section):
    """Top-level keys of the study."""

    @property
    def processes_columns(self) -> tuple[str, ...]:
        return ()


def mistakes(study: "Study") -> Mistakes:
    yield from ()
