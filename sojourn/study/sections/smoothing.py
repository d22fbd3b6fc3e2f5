"""The `smoothing` block of a study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

Method = Literal["whittaker_poisson", "whittaker", "loess", "gompertz_makeham", "ratio", "brass", "none"]
Criterion = Literal["reml", "cv", "gcv", "aic", "aicc"]

Positive = Annotated[float, Field(gt=0)]
Order = Annotated[int, Field(ge=1, le=6)]

_KEYS_BY_METHOD: dict[Method, tuple[str, ...]] = {
    "whittaker_poisson": ("criterion", "h", "z", "cliffs", "reference"),
    "whittaker": ("criterion", "h", "z", "cliffs"),
    "loess": ("criterion", "span", "cliffs"),
    "gompertz_makeham": ("cliffs",),
    "ratio": ("reference", "credibility", "cliffs"),
    "brass": ("reference", "credibility", "cliffs"),
    "none": (),
}


class Smoothing(BaseModel):
    """How crude rates become a table."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Method = Field("whittaker_poisson", description="The graduation method.")
    criterion: Criterion = Field(
        "reml", description="The criterion by which h, z or the span is chosen when it is not given."
    )
    h: Positive | tuple[Positive, Positive] | None = Field(
        None,
        description="Whittaker-Henderson's weight of smoothness against fit: a number, or a pair [entry age, clock] "
        "for a surface. Default: chosen by the criterion.",
    )
    z: Order | Annotated[tuple[Order, ...], Field(min_length=1)] = Field(
        2,
        description="The order of the differences that are penalised, from 1 to 6, or a list of orders to choose "
        "among.",
    )
    cliffs: tuple[float, ...] = Field(
        (), description="Breaks of the clock at which the rate may jump. Each side is smoothed separately."
    )
    span: Annotated[float, Field(gt=0, le=1)] | None = Field(
        None, description="The share of the cells in each local regression of loess. Default: chosen by the criterion."
    )
    reference: str | None = Field(
        None,
        description="The reference table that the methods ratio and brass adjust to the experience. With "
        "whittaker_poisson, the ratio to it is smoothed.",
    )
    credibility: Positive | None = Field(
        None,
        description="The number of events for full credibility. With fewer, the table is drawn towards the reference.",
    )

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders of differences to choose among, rising."""
        return (self.z,) if isinstance(self.z, int) else tuple(sorted(set(self.z)))

    def _keys_in_use(self) -> list[str]:
        nothing_to_choose = self.h is not None or self.span is not None
        return [
            "method",
            *(key for key in _KEYS_BY_METHOD[self.method] if not (key == "criterion" and nothing_to_choose)),
        ]

    @model_validator(mode="after")
    def _refuse_what_would_be_ignored(self) -> Self:
        keys_set = sorted(key for key in self.model_fields_set - {"method"} if getattr(self, key) not in (None, ()))
        for key in keys_set:
            if key not in _KEYS_BY_METHOD[self.method]:
                methods = ", ".join(method for method, keys in _KEYS_BY_METHOD.items() if key in keys)
                raise ValueError(f"method '{self.method}' does not use '{key}'. Remove it, or choose from: {methods}")
        if "criterion" in keys_set and "criterion" not in self._keys_in_use():
            fixed = "span" if self.method == "loess" else "h"
            raise ValueError(f"'criterion' has nothing to choose when '{fixed}' is given. Remove one of them")
        if self.h is not None and len(self.orders) > 1:
            raise ValueError("one 'h' does not suit several orders. Give one 'z', or leave 'h' to be chosen")
        if self.method == "loess" and "criterion" in keys_set and self.criterion == "reml":
            raise ValueError("loess has no REML. Choose 'criterion' from: cv, gcv, aic, aicc")
        if self.method in ("ratio", "brass") and self.reference is None:
            raise ValueError(f"method '{self.method}' needs 'reference', the name of a reference table")
        return self

    @model_serializer(mode="wrap")
    def _dump_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the defaults that the validator would refuse, so that a dump can be read back."""
        keys = set(self._keys_in_use())
        if self.method == "loess" and self.criterion == "reml":
            keys.discard("criterion")
        if self.reference is None:
            keys.discard("reference")
        return {key: value for key, value in dump(self).items() if key in keys}
