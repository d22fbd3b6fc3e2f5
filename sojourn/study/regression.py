"""To be written."""

from typing import TYPE_CHECKING

from sojourn.study.values import Mistakes, Section

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class RegressionKeys(Section):
    """Top-level keys of the study."""

    @property
    def regression_columns(self) -> tuple[str, ...]:
        return ()


def mistakes(study: "Study") -> Mistakes:
    yield from ()
