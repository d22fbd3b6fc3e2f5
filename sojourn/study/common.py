"""The keys that every kind of study has."""

from typing import Literal

from pydantic import Field

from sojourn.study.gates import Gated
from sojourn.study.sections.operations import Operated

Language = Literal["en", "fr"]


class Common(Gated, Operated):
    language: Language = Field("en", description="The language of the report, which also sets how it writes numbers.")

    @property
    def money_columns(self) -> tuple[str, ...]:
        """The columns of the extract that hold money. Only a study of lives has any."""
        return ()
