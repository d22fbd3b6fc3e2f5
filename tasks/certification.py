"""The stages that follow from the experience tables: their export, comparisons and estimation risk."""

from tasks.bootstrap import BOOTSTRAP
from tasks.comparisons import COMPARISONS
from tasks.exports import EXPORTS

STAGES = (EXPORTS, COMPARISONS, BOOTSTRAP)
