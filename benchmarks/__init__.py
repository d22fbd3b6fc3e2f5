"""Timings beside other libraries. `python -m benchmarks` runs the usual ones, `python -m benchmarks.NAME` one."""
