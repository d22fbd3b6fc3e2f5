"""Assembles the basis that is valued."""

from collections.abc import Callable

from sojourn.basis.table import Basis, basis_frame, read_basis
from tasks.engine.stage import Stage, Workspace


def assembler(work: Workspace) -> Callable[[Basis], Basis]:
    """Turns experience tables into the basis that is valued. It is quick, and can be pickled."""
    return dict


def basis(work: Workspace) -> None:
    work.save("tables/basis", basis_frame(assembler(work)(read_basis(work.table("work/experience_basis")))))


BASIS = Stage("basis", basis, needs=("smoothing",))
