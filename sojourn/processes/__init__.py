"""Panel Markov, semi-Markov and non-Markov models."""
