"""The keys for triangles, late claims, reinsurance and the reserve statement."""

from datetime import date
from typing import TYPE_CHECKING, Literal, cast

from pydantic import Field, model_validator

from sojourn.core.text import fold
from sojourn.study.sections import reinsurance, statement, triangles
from sojourn.study.sections.reinsurance import Reinsurance
from sojourn.study.sections.statement import Statement
from sojourn.study.sections.triangles import TriangleKeys, ends_a_month
from sojourn.study.values import Mistakes, Name, Names, Section, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class Pending(Section):
    """Claims that are reported, and neither accepted nor refused."""

    acceptance: float = Field(gt=0, le=1, description="The share that will be accepted.")
    statuses: Names = Field((), description="The statuses that mark them in the extract.")
    count: int | None = Field(None, ge=0, le=10_000_000, description="Their number, if they are not in the extract.")
    months: int | None = Field(
        None, ge=0, le=600, description="With `count`: the number of whole months since they occurred."
    )

    @model_validator(mode="after")
    def _one_source(self) -> "Pending":
        by_status = self.statuses and self.count is None and self.months is None
        by_count = not self.statuses and self.count is not None and self.months is not None
        if not (by_status or by_count):
            raise ValueError("give either 'statuses', or both 'count' and 'months'")
        return self


class LateClaims(Section):
    """Claims that have occurred but are not yet reported, or not yet accepted."""

    method: Literal["triangle", "exposure"] = Field(
        "triangle",
        description="How late claims are counted: from the `triangle`, if one is named, or from the active lives' "
        "exposure, their incidence and the delay to notification.",
    )
    triangle: Name | None = Field(
        None, description="The triangle of counts from which the number of late claims is estimated."
    )
    acceptance: float = Field(
        1,
        gt=0,
        le=1,
        description="The share of late claims that will be accepted. Only for a triangle from a file that counts "
        "refused claims too.",
    )
    pending: Pending | None = Field(None, description="Claims that await a decision.")
    states: Names = Field((), description="The states in which such claims begin. Default: all that pay an annuity.")
    mix_months: int = Field(
        36,
        ge=1,
        description="Pending claims, and the late claims of a triangle, take the mix of segments, ages and amounts of "
        "the known claims that began in this many months before the valuation.",
    )


class LateClaimsKeys(Section):
    """Top-level keys of the study."""

    triangles: dict[Name, TriangleKeys] = Field({}, description="Run-off triangles, each under a name.")
    late_claims: LateClaims | None = Field(None, description="Values the claims that are not yet in payment.")
    reinsurance: Reinsurance | None = Field(None, description="Treaties on the portfolio.")
    statement: Statement | None = Field(None, description="Compares the reserve with the cedant's own figures.")

    @property
    def valued_on(self) -> date | None:
        """The valuation date, or None if there is no valuation or its time is a plain number."""
        valuation = cast("Study", self).valuation
        return valuation.date if valuation and isinstance(valuation.date, date) else None

    @property
    def onset_states(self) -> tuple[str, ...]:
        """The states in which a claim begins."""
        return (self.late_claims and self.late_claims.states) or cast("Study", self).claim_states

    @property
    def states_before_claims(self) -> tuple[str, ...]:
        """The states in which some product pays no annuity, and from which a claim can begin."""
        study = cast("Study", self)
        return tuple(
            state
            for state, exits in study.graph.items()
            if any(to in self.onset_states for to in exits)
            and any(state not in contract.claim_states for contract in study.contracts.values())
        )

    @property
    def counts_from_exposure(self) -> bool:
        """Whether late claims are counted from exposure."""
        return self.late_claims is not None and self.late_claims.method == "exposure"

    @property
    def pending_claims(self) -> Pending | None:
        return self.late_claims.pending if self.late_claims else None


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes in `triangles`, `late_claims`, `reinsurance` and `statement`."""
    yield from triangles.mistakes(study.triangles, study.valued_on)
    for name, triangle in study.triangles.items():
        if triangle.path is None and not (study.data.claims or study.data.episodes):
            yield (
                ("triangles", name),
                "the key 'path' is missing. A triangle can be built only from claims or episodes.",
            )
    for key in ("late_claims", "reinsurance", "statement"):
        if getattr(study, key) and study.valuation is None:
            yield (key,), "this needs a 'valuation'."
    if study.late_claims and study.valuation:
        yield from _late_claim_mistakes(study, study.late_claims)
    yield from reinsurance.mistakes(study)
    yield from statement.mistakes(study)


def _late_claim_mistakes(study: "Study", late_claims: LateClaims) -> Mistakes:
    place = ("late_claims",)
    if study.valued_on is None:
        yield ("valuation", "date"), "late claims are counted from dates, so this must be one, such as 2024-12-31."
    elif late_claims.triangle and not ends_a_month(study.valued_on):
        yield (
            ("valuation", "date"),
            "a triangle counts late claims by month, so this must be the last day of one, such as 2024-12-31.",
        )
    if late_claims.method == "exposure":
        yield from _exposure_mistakes(study, late_claims)
    elif late_claims.triangle is None and "method" in late_claims.model_fields_set and late_claims.pending:
        yield (*place, "method"), "this needs a 'triangle'. Name one, or remove 'method'."
    elif late_claims.triangle is None and late_claims.pending is None:
        yield place, "give 'method: exposure', a 'triangle' or 'pending'."
    if not study.claim_states:
        yield place, "no state pays an annuity, so there is no claim to follow."
    for state in late_claims.states:
        yield from must_be_one_of((*place, "states"), state, study.claim_states, "a state that pays an annuity")
    counts = {name: triangle for name, triangle in study.triangles.items() if triangle.holds == "counts"}
    if late_claims.triangle is not None:
        yield from must_be_one_of((*place, "triangle"), late_claims.triangle, counts, "a triangle of counts")
    from_file = late_claims.triangle in counts and counts[late_claims.triangle].path is not None
    if "acceptance" in late_claims.model_fields_set and not from_file:
        yield (
            (*place, "acceptance"),
            "this is for a triangle from a file. The extract's own claims already leave the refused ones out. "
            "Remove it.",
        )
    left_out = set(map(fold, study.data.repairs.leave_out))
    for status in late_claims.pending.statuses if late_claims.pending else ():
        if fold(status) not in left_out:
            yield (
                (*place, "pending", "statuses"),
                f"add '{status}' to data.repairs.leave_out, or it is valued twice: as an open claim and as a pending "
                "one.",
            )


def _exposure_mistakes(study: "Study", late_claims: LateClaims) -> Mistakes:
    if late_claims.triangle is not None:
        yield (
            ("late_claims", "triangle"),
            "late claims are counted from exposure or from a triangle. Keep one of the two.",
        )
    if study.claim_states and not study.states_before_claims:
        yield (
            ("late_claims", "method"),
            "no state leads to a claim, so there is no incidence. Add the active lives and their state to the study, "
            "or count late claims from a 'triangle'.",
        )
