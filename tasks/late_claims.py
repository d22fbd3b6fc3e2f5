"""The stages that follow the valuation of known claims."""

from tasks.engine.stage import Stage
from tasks.late_reserves import LATE_CLAIMS, late_revaluer
from tasks.reinsurance import REINSURANCE
from tasks.statement import STATEMENT
from tasks.triangles import TRIANGLES

__all__ = ["STAGES", "late_revaluer"]

STAGES: tuple[Stage, ...] = (TRIANGLES, LATE_CLAIMS, REINSURANCE, STATEMENT)
