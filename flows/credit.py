"""To be written."""

from tasks.engine.stage import Stage

STAGES: tuple[Stage, ...] = ()
AUDIT: tuple[str, ...] = ()
