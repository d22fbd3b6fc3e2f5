"""To be written."""

from tasks.engine.stage import Stage

FITS: tuple[Stage, ...] = ()
STAGES: tuple[Stage, ...] = ()
