"""The study file: what it may say, and how its mistakes are reported."""
