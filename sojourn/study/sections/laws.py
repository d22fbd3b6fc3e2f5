"""A source's `law`: an intensity given by a formula and its parameters."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field, model_validator

from sojourn.core.units import Unit
from sojourn.study.sections.states import ClockKind
from sojourn.study.values import Name, Section

LawName = Literal["constant", "gompertz_makeham", "weibull"]
Parameter = float | dict[Name, float] | None
"""A number, or one for each segment."""

_PARAMETERS: dict[LawName, tuple[str, ...]] = {
    "constant": ("mu", "q"),
    "gompertz_makeham": ("a", "b", "c"),
    "weibull": ("shape", "scale"),
}
_REQUIRED: dict[LawName, tuple[str, ...]] = {
    "constant": (),
    "gompertz_makeham": ("b", "c"),
    "weibull": ("shape", "scale"),
}
_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    **dict.fromkeys(("mu", "a", "b"), (lambda value: value >= 0, "zero or more")),
    **dict.fromkeys(("shape", "scale"), (lambda value: value > 0, "above 0")),
    "q": (lambda value: 0 <= value < 1, "a probability below 1, such as 0.05"),
    # Below this, c is surely the β of exp(βx), which would leave almost no intensity at all.
    "c": (lambda value: value >= 0.5, "the factor per unit, such as 1.1, and at least 0.5. For exp(βx), give exp(β)"),
}


class Law(Section):
    """An intensity μ(x) given by a formula. Each parameter is a number, or one for each segment: {M: 0.02, F: 0.01}."""

    name: LawName = Field(
        description="`constant`; `gompertz_makeham`: μ = a + b·c^x; or `weibull`: survival is exp(−(x/scale)^shape)."
    )
    unit: Unit = Field(description="The unit of x and of `scale`. The intensity is per this unit too.")
    by: ClockKind | None = Field(
        None,
        description="What x measures: the state's clock, or attained `age`. Default: the state's clock. "
        "`gompertz_makeham` needs it unless that clock is age.",
    )
    mu: Parameter = Field(None, description="`constant`: the intensity.")
    q: Parameter = Field(
        None, description="`constant`, in place of `mu`: the chance of leaving in one unit, were this the only exit."
    )
    a: Parameter = Field(None, description="`gompertz_makeham`: the part that does not depend on x. Default: 0.")
    b: Parameter = Field(None, description="`gompertz_makeham`: the other part, at x = 0.")
    c: Parameter = Field(None, description="`gompertz_makeham`: the factor by which that part grows in one unit.")
    shape: Parameter = Field(None, description="`weibull`: below 1 the intensity falls, and above 1 it rises.")
    scale: Parameter = Field(None, description="`weibull`: the x at which the cumulative intensity is 1.")

    @property
    def parameters(self) -> dict[str, float | dict[str, float]]:
        """The parameters that the study gives."""
        names = (name for names in _PARAMETERS.values() for name in names)
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _parameters_fit(self) -> "Law":
        given, own = self.parameters, _PARAMETERS[self.name]
        if extra := [name for name in given if name not in own]:
            raise ValueError(f"the law '{self.name}' has no '{extra[0]}'; its parameters are {', '.join(own)}")
        if missing := [name for name in _REQUIRED[self.name] if name not in given]:
            raise ValueError(f"the law '{self.name}' needs '{missing[0]}'")
        if self.name == "constant" and len(given) != 1:
            raise ValueError("give either 'mu' or 'q'")
        if self.name == "constant" and self.by:
            raise ValueError("a constant follows no clock; remove 'by'")
        for name, value in given.items():
            is_allowed, words = _RANGES[name]
            if not all(map(is_allowed, value.values() if isinstance(value, dict) else [value])):
                raise ValueError(f"'{name}' must be {words}")
        return self
