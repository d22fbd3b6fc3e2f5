"""To be written."""

from sojourn.smoothing.experience import Array
from sojourn.study.states import Layout
from tasks.engine.stage import Stage, Workspace

STAGES: tuple[Stage, ...] = ()


class References:
    def intensities(self, name: str, segment: str, layout: Layout) -> Array:
        raise NotImplementedError


def references(work: Workspace) -> References:
    return References()
