"""Runs the kernel on a job's later stays, a batch of nodes at a time, and holds the arrays that it works in."""

from math import ceil

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.reserving.valuation.kernel import layout, thiele, thiele_by_level
from sojourn.reserving.valuation.kernel.coverage import check_later_stays
from sojourn.reserving.valuation.kernel.later import prepare_nodes
from sojourn.reserving.valuation.kernel.later_variance import set_covariances
from sojourn.reserving.valuation.kernel.layout import (
    FIRST_YEAR,
    MOST_CORNERS,
    NONE,
    PADDING,
    Course,
    Draws,
    Memory,
    Model,
    Nodes,
    Records,
    Rows,
    Scratch,
)
from sojourn.reserving.valuation.kernel.memory import CORNERS_OF_LEVEL

# The nodes valued at once: as many as stay in the processor's cache, but enough for lives to share them.
_USUAL_BYTES, _MOST_BYTES, _FEWEST_NODES = 2 << 20, 512 << 20, 64


class LaterStays:
    """The later stays of one job, for at most `capacity` nodes at a time.

    No node is older, or has more seniority, than `latest_reading`. Large arrays are left unfilled, so that only the
    parts in use take memory. `later` is the room for a variance, or None.
    """

    def __init__(
        self, model: Model, course: Course, scratch: Scratch, later: Floats | None, latest_reading: float, states: int
    ) -> None:
        self._model, self._course, self._scratch, self._later = model, course, scratch, later
        contract, settings = model.contract, model.settings
        doors, months = contract.doors.size, settings["months"]
        self.levels = settings["claim_levels"] * settings["pool_levels"]
        by_node = (doors, contract.paid_up_power.size, self.levels, months)
        node_bytes = max(8 * int(np.prod(by_node)), 1)
        self.capacity = max(
            min(max(_USUAL_BYTES // node_bytes, _FEWEST_NODES), _MOST_BYTES // node_bytes, 4_096), 2 * MOST_CORNERS
        )
        self._on_entry = np.empty((self.capacity, *by_node))
        self._entries = np.empty(self._on_entry[:, :, : settings["amounts"]].size * states)
        self._rows, self._stay_variant = self._new_rows(ceil(latest_reading) + months + 2), NONE
        by_door, by_item = (self.capacity, doors), (self.capacity, contract.items.shape[1])
        self._room = Nodes(
            np.zeros(0, layout.LIFE),
            np.empty(by_door, np.intp),
            np.empty(by_door, np.intp),
            np.empty((*by_door, months), np.int32),
            np.empty((*by_item, 2, 2, months + PADDING + 1)),
            np.empty(by_item, np.intp),
        )
        self._nodes, moves = self._room, contract.moves.size
        self._memory = Memory(
            by_claim=np.empty((doors, contract.items.shape[1], settings["claim_levels"], months)),
            draws=np.zeros((doors, settings["claim_levels"], len(Draws._fields), months)),
            crossing=np.zeros((moves, self.levels, months + PADDING + 1)),
            links=np.zeros(moves * self.levels * CORNERS_OF_LEVEL, layout.LINK),
            in_month=np.zeros((3, doors * self.levels)),
        )
        crossing = np.zeros((moves, months + PADDING + 1))
        self._room_for_moves = (crossing, np.empty((doors, doors, months)), np.zeros((2, moves + doors)))

    def value(self, nodes: Records) -> tuple[Floats, Indices]:
        """Return the values on entry of nodes that have one `stay_variant`, and the figures that are not all zero.

        The values are shaped (nodes, doors, figures, levels, months of entry), and last until the next call.
        """
        model, settings, on_entry = self._model, self._model.settings, self._on_entry[: nodes.size]
        figures = list(range(settings["amounts"]))
        if not nodes.size:
            return on_entry, np.array(figures, np.intp)
        self._prepare(nodes)
        rows, prepared = self._rows, self._nodes
        on_entry.fill(0)
        if self.levels == 1:
            thiele.add_payments(model.contract, rows, prepared, on_entry)
        else:
            thiele_by_level.add_payments(model, self._scratch, rows, prepared, self._memory, on_entry)
        if settings["tracks_basis"]:
            found = check_later_stays(model, self._scratch.segments, rows, prepared, on_entry)
            figures += [
                settings["amounts"] + lost for lost in (layout.OUTSIDE_BASIS, layout.AT_CLOSURE) if found >> lost & 1
            ]
        self._add_later_stays(figures, on_entry)
        if self._later is not None:
            pairs = list(range(settings["first_pair"], on_entry.shape[2]))
            set_covariances(model, self._scratch, rows, prepared, self._memory, self._later, on_entry)
            self._add_later_stays(pairs, on_entry)
            figures += pairs
        return on_entry, np.array(figures, np.intp)

    def new_entries(self, states: int, nodes: int, amounts: int) -> Floats:
        """Return zeros for the amounts that enter later stays, by present state and then as the values on entry."""
        shape = (states, nodes, self._on_entry.shape[1], amounts, *self._on_entry.shape[3:])
        entries = self._entries[: np.prod(shape)].reshape(shape)
        entries.fill(0)
        return entries

    def carry_forwards(self, entries: Floats, cash_flows: Floats) -> None:
        """Add to `entries` those from later stays, and to `cash_flows` their payments, for the nodes last valued."""
        model, rows, nodes, memory = self._model, self._rows, self._nodes, self._memory
        if not entries.size:
            return
        if self.levels == 1:
            thiele.add_later_entries(model.contract, rows, nodes, *self._room_for_moves, entries)
            thiele.add_cash_flows(model.contract, rows, nodes, self._scratch.by_month[2:], entries, cash_flows)
            return
        for from_state, flows in zip(entries, cash_flows, strict=True):
            for amount in range(entries.shape[3]):
                thiele_by_level.add_later_entries(model, rows, nodes, memory, amount, from_state)
            thiele_by_level.add_cash_flows(model, self._scratch, rows, nodes, memory, from_state, flows)

    def _prepare(self, nodes: Records) -> None:
        model, rows = self._model, self._rows
        stay_variant = model.contract.stay_variant[nodes["variant"][0]]
        if stay_variant != self._stay_variant and self.levels > 1:
            thiele_by_level.prepare_memory(model, self._scratch, nodes[0], self._memory)
        # Each batch adds rows of its own for the first year, and there is room for those of one batch.
        if stay_variant != self._stay_variant or model.settings["has_first_year"]:
            for found in (rows.by_entry, rows.by_band):
                found.fill(NONE)
            rows.in_use[0] = 0
        self._stay_variant, self._nodes = stay_variant, self._room._replace(lives=nodes)
        prepare_nodes(model, self._course, self._scratch, rows, self._nodes)

    def _add_later_stays(self, figures: list[int], on_entry: Floats) -> None:
        for figure in figures:
            if self.levels == 1:
                thiele.add_later_stays(
                    self._model.contract, self._rows, self._nodes, figure, *self._room_for_moves, on_entry
                )
            else:
                thiele_by_level.add_later_stays(self._model, self._rows, self._nodes, self._memory, figure, on_entry)

    def _new_rows(self, readings: int) -> Rows:
        """Return room for the rows of stays that begin at up to so many whole months of age or of seniority."""
        contract, settings = self._model.contract, self._model.settings
        states, months = self._model.tables.states[contract.doors["state"]], settings["months"]
        bands = np.maximum(states["entry_bands"], 1)
        # On a duration clock a stay's row is that of its band. On another, each month of entry has its own.
        by_door = np.where(states["clock"] == layout.DURATION, bands, readings)
        first_years = FIRST_YEAR * settings["has_first_year"]
        count = int((by_door + first_years * np.minimum(by_door, self.capacity)).sum())
        items = contract.items[0]
        in_rows = (items["role"] != layout.BENEFIT_DATES) & np.isin(items["state"], contract.doors["state"])
        places = np.bincount(items["state"][in_rows]).max(initial=0)
        return Rows(
            by_entry=np.empty((states.size, first_years + 1, readings), np.int32),
            by_band=np.empty((states.size, first_years + 1, bands.max(initial=0)), np.int32),
            in_use=np.zeros(1, np.intp),
            stays=np.empty(count, layout.ROW),
            staying=np.empty((count, months + 1)),
            expected=np.empty((count, places, months + PADDING + 1)),
            if_staying=np.empty((0 if self._later is None else count, places, months)),
            starts=np.empty((count, places + 1, 2)),
        )
