"""Which stages make up each flow, in order."""

from tasks import backtest, certification, curve, late_claims, processes, quality, references, regression, solvency
from tasks.basis import BASIS
from tasks.counts import COUNTS
from tasks.episodes import EPISODES
from tasks.estimates import ESTIMATES
from tasks.margin import MARGIN
from tasks.read import READ
from tasks.report import REPORT
from tasks.sensitivities import SENSITIVITIES
from tasks.smoothing import SMOOTHING
from tasks.tariff import TARIFF
from tasks.valuation import VALUATION
from tasks.workbook import WORKBOOK

CLOSING = (
    READ,
    EPISODES,
    COUNTS,
    *quality.STAGES,
    ESTIMATES,
    *references.STAGES,
    SMOOTHING,
    *regression.STAGES,
    *processes.FITS,
    BASIS,
    *processes.STAGES,
    *curve.STAGES,
    VALUATION,
    *certification.STAGES,
    MARGIN,
    SENSITIVITIES,
    TARIFF,
    *backtest.STAGES,
    *late_claims.STAGES,
    *solvency.STAGES,
    WORKBOOK,
    REPORT,
)
AUDIT = tuple(stage.name for stage in (READ, EPISODES, COUNTS, *quality.STAGES, WORKBOOK, REPORT))
