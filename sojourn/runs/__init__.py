"""A run's folder: its manifest, its files and their hashes."""

from sojourn.runs.opened import OpenedRun, open_run

__all__ = ["OpenedRun", "open_run"]
