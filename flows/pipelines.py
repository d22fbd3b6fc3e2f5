"""The stages of each kind of study, in the order in which they run."""

from dataclasses import dataclass

from sojourn.study.credit.schema import CreditStudy
from sojourn.study.load import AnyStudy
from sojourn.study.sections.operations import Job
from sojourn.study.triangle_study import TriangleStudy
from tasks.closing import (
    backtest,
    basis,
    bootstrap,
    comparisons,
    counts,
    curve,
    episodes,
    estimates,
    exports,
    factor_reserves,
    kernel,
    late_claims,
    margin,
    non_markov,
    processes,
    quality,
    read,
    references,
    register,
    regression,
    reinsurance,
    report,
    sensitivities,
    smoothing,
    statement,
    tariff,
    trajectories,
    triangle_report,
    triangles,
    unmodelled,
    valuation,
    workbook,
)
from tasks.credit import counts as credit_counts
from tasks.credit import exposures as credit_exposures
from tasks.credit import macro as credit_macro
from tasks.credit import matrices as credit_matrices
from tasks.credit import migration as credit_migration
from tasks.credit import projection as credit_projection
from tasks.credit import refits as credit_refits
from tasks.credit import report as credit_report
from tasks.credit import series as credit_series
from tasks.engine.stage import Stage
from tasks.solvency import capital, orsa, provisions, risk_margin, templates

CLOSING = (
    read.STAGE,
    episodes.STAGE,
    counts.STAGE,
    quality.STAGE,
    register.STAGE,
    estimates.STAGE,
    references.STAGE,
    smoothing.STAGE,
    regression.STAGE,
    processes.STAGE,
    basis.STAGE,
    kernel.STAGE,
    non_markov.STAGE,
    trajectories.STAGE,
    curve.STAGE,
    valuation.STAGE,
    exports.STAGE,
    comparisons.STAGE,
    bootstrap.STAGE,
    margin.STAGE,
    sensitivities.STAGE,
    factor_reserves.STAGE,
    tariff.STAGE,
    unmodelled.STAGE,
    backtest.STAGE,
    triangles.STAGE,
    late_claims.STAGE,
    reinsurance.STAGE,
    statement.STAGE,
    provisions.STAGE,
    capital.STAGE,
    risk_margin.STAGE,
    templates.STAGE,
    orsa.STAGE,
    workbook.STAGE,
    report.STAGE,
)
CREDIT = (
    read.STAGE,
    credit_counts.STAGE,
    credit_series.STAGE,
    credit_exposures.STAGE,
    credit_matrices.STAGE,
    credit_macro.STAGE,
    credit_migration.STAGE,
    credit_refits.STAGE,
    credit_projection.STAGE,
    workbook.STAGE,
    credit_report.STAGE,
)
TRIANGLES = (triangles.STAGE, workbook.STAGE, triangle_report.STAGE)

PRESENTATION = ("workbook", "report")


@dataclass(frozen=True)
class Pipeline:
    """The stages of one kind of study. `name` is that of its Prefect flow, and an audit ends with `last_audited`."""

    name: str
    stages: tuple[Stage, ...]
    last_audited: str

    def stages_for(self, job: Job) -> tuple[str, ...]:
        """Return the names of the stages that a job runs. An audit and a monitor stop early, then write the report."""
        names = tuple(stage.name for stage in self.stages)
        last = {"audit": self.last_audited, "monitor": "backtest"}.get(job)
        return (*names[: names.index(last) + 1], *PRESENTATION) if last in names else names


def pipeline_of(study: AnyStudy) -> Pipeline:
    if isinstance(study, CreditStudy):
        return Pipeline("credit", CREDIT, last_audited="credit_exposures")
    if isinstance(study, TriangleStudy):
        return Pipeline("triangles", TRIANGLES, last_audited="triangles")
    return Pipeline("closing", CLOSING, last_audited="register")
