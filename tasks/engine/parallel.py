"""Spreads independent blocks of work over the cores, or over the study's cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from sojourn.core.cores import cores
from sojourn.study.sections.operations import Operations

Block = TypeVar("Block")
Result = TypeVar("Result")

_STAGE: ContextVar[tuple[Operations, Path] | None] = ContextVar("stage", default=None)


def map_blocks(function: Callable[[Block], Result], blocks: Sequence[Block]) -> list[Result]:
    """Apply `function` to each block in parallel, and return the results in the order of `blocks`.

    The function, the blocks and the results must all survive pickling.
    """
    operations, scratch = _STAGE.get() or (Operations(), Path())
    if operations.cluster and len(blocks):
        from tasks.engine.cluster import map_on_cluster

        return map_on_cluster(operations.cluster, scratch, function, blocks)
    with threadpool_limits(1), ThreadPoolExecutor(operations.threads or cores()) as pool:
        return list(pool.map(function, blocks))


@contextmanager
def execution_context(operations: Operations, scratch: Path) -> Iterator[None]:
    """Tell `map_blocks` the study's threads and cluster while a stage runs.

    BLAS is held to one thread, because the order of its sums, and so their last digits, depends on their number.
    """
    token = _STAGE.set((operations, scratch))
    try:
        with threadpool_limits(1):
            yield
    finally:
        _STAGE.reset(token)
