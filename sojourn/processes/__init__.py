"""Panel Markov, semi-Markov and non-Markov models."""

from sojourn.processes.public import panel_markov

__all__ = ["panel_markov"]
