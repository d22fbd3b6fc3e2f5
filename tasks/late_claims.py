"""The stages that follow the valuation of known claims."""

from tasks.engine.stage import Stage
from tasks.triangles import TRIANGLES

STAGES: tuple[Stage, ...] = (TRIANGLES,)
