"""Lays out the state diagram: states in columns from left to right, with arcs for the moves that skip or go back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

BOX_WIDTH, BOX_HEIGHT = 150, 46
_COLUMN, _ROW, _ARC = 300, 68, 26


@dataclass(frozen=True)
class Arrow:
    state: str
    to: str
    path: str
    label_at: tuple[float, float]


@dataclass(frozen=True)
class Diagram:
    """`boxes` holds the centre of each state. `view` is the SVG viewBox."""

    boxes: dict[str, tuple[float, float]]
    arrows: list[Arrow]
    view: tuple[float, float, float, float]


def lay_out(graph: Mapping[str, Sequence[str]]) -> Diagram:
    column = _columns(graph)
    heights = Counter(column.values())
    placed: Counter[int] = Counter()
    boxes = {}
    for state in graph:
        boxes[state] = (
            column[state] * _COLUMN * 1.0,
            (placed[column[state]] - (heights[column[state]] - 1) / 2) * _ROW,
        )
        placed[column[state]] += 1

    arrows, arcs = [], Counter[int]()
    reach = {-1: max(heights.values()) * _ROW / 2, 1: max(heights.values()) * _ROW / 2}
    pairs = [(state, to) for state, exits in graph.items() for to in exits]
    for state, to in sorted(pairs, key=lambda pair: abs(column[pair[1]] - column[pair[0]])):
        (x, y), (x_to, y_to) = boxes[state], boxes[to]
        span = column[to] - column[state]
        if span == 1:
            x, x_to = x + BOX_WIDTH / 2, x_to - BOX_WIDTH / 2
            along = 0.62 if heights[column[to]] > heights[column[state]] else 0.38 if y != y_to else 0.47
            label = (x + along * (x_to - x), y + along * (y_to - y))
            arrows.append(Arrow(state, to, f"M{x},{y} L{x_to},{y_to + (y - y_to) * 0.08}", label))
            continue
        # Arcs take turns above and below, each one outside the last.
        side = 1 if span < 0 or arcs[-1] > arcs[1] else -1
        arcs[side] += 1
        reach[side] += _ARC
        inward = (30 - 10 * arcs[side]) * (1 if span > 0 else -1)
        x, x_to, peak = x + inward, x_to - inward, side * reach[side]
        y, y_to = y + side * BOX_HEIGHT / 2, y_to + side * BOX_HEIGHT / 2
        pull = (8 * peak - y - y_to) / 6
        arrows.append(Arrow(state, to, f"M{x},{y} C{x},{pull} {x_to},{pull} {x_to},{y_to}", ((x + x_to) / 2, peak)))
    width = max(column.values()) * _COLUMN + BOX_WIDTH + 8
    return Diagram(boxes, arrows, (-BOX_WIDTH / 2 - 4, -reach[-1] - 12, width, reach[-1] + reach[1] + 24))


def _columns(graph: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Each state stands right of every state that is listed before it and leads to it."""
    order = sorted(graph, key=lambda state: not graph[state])
    column: dict[str, int] = {}
    for state in order:
        linked = [other for other in column if state in graph[other] or other in graph[state]]
        column[state] = max((column[other] + 1 for other in linked), default=0)
    return column
