"""Runs the kernel on a job's later stays, a batch of nodes at a time, and holds the arrays that it works in."""

from collections.abc import Iterable, Iterator
from math import ceil, inf, prod

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.reserving.valuation.kernel import layout, thiele, thiele_by_level
from sojourn.reserving.valuation.kernel.coverage import check_later_stays
from sojourn.reserving.valuation.kernel.lanes import LANES, aligned_zeros
from sojourn.reserving.valuation.kernel.later import prepare_nodes
from sojourn.reserving.valuation.kernel.later_variance import set_covariances
from sojourn.reserving.valuation.kernel.layout import (
    FIRST_YEAR,
    MONTHS_AHEAD,
    NONE,
    PADDING,
    Bundle,
    Course,
    Draws,
    Memory,
    Model,
    Nodes,
    OwnRows,
    Records,
    Rows,
    Scratch,
)
from sojourn.reserving.valuation.kernel.own_rows import write_own_rows
from sojourn.reserving.valuation.pack_contract import distinct_rows
from sojourn.reserving.valuation.profile_rows import ProfileRows, has_steady_profiles, is_quicker_by_profile

# The nodes valued at once: as many as stay in the processor's cache, but enough for lives to share them.
_USUAL_BYTES, _MOST_BYTES, _FEWEST_NODES = 2 << 20, 512 << 20, 64
# The room for the rows of a batch whose lives have their own terms.
_BYTES_OF_VARIANTS = 16 << 20
# The room for nodes' own rows, where they are written out.
_BYTES_OF_OWN_ROWS = 16 << 20
# A batch holds the corners of a life or two, however large they are.
_LEAST_CAPACITY = 10
# Lives with effects need far more nodes, which cost more than reading them from beyond the cache.
_USUAL_BYTES_WITH_EFFECTS = 48 << 20
_BY_NODE = ("lives", "entry_months", "stay_months", "row_of", "relativities", "time_set")


class LaterStays:
    """The later stays of one job, for at most `capacity` nodes of `variants_at_once` stay variants at a time.

    No node is older, or has more seniority, than `latest_reading`. Large arrays are left unfilled, so that only the
    parts in use take memory. There is room for the entries from so many present `states`.
    `later` is the room for a variance, or is empty. `profiles` holds the relativities of the nodes' profiles, and has
    no column unless some later stay has effects.
    """

    def __init__(
        self,
        model: Model,
        course: Course,
        scratch: Scratch,
        later: Floats,
        latest_reading: float,
        states: int,
        profiles: Floats,
    ) -> None:
        self._model, self._course, self._scratch, self._later = model, course, scratch, later
        self._profiles, self._has_effects = profiles, bool(profiles.size)
        contract, settings = model.contract, model.settings
        doors, months = contract.doors.size, settings["months"]
        self.levels = settings["claim_levels"] * settings["pool_levels"]
        by_node = (doors, contract.paid_up_power.size, self.levels, months)
        node_bytes = max(8 * int(prod(by_node)), 1)
        # A first year gives each age a dozen rows of its own, and with effects a row is large. Few are held at once.
        holds_few_rows = self._has_effects and settings["has_first_year"]
        usual = _USUAL_BYTES_WITH_EFFECTS if self._has_effects and not holds_few_rows else _USUAL_BYTES
        self.capacity = max(
            min(max(usual // node_bytes, _FEWEST_NODES), _MOST_BYTES // node_bytes, 4_096), _LEAST_CAPACITY
        )
        self._on_entry = aligned_zeros(self.capacity, *by_node)
        self._entries = aligned_zeros(self._on_entry[:, :, : settings["amounts"]].size * states)
        self._rows, self.variants_at_once = self._new_rows(ceil(latest_reading) + months + 2)
        # There is room for the rows of two batches.
        self._most_rows_kept = min(self._rows.stays.size // 2, doors * months if holds_few_rows else inf)
        self._stay_variant = NONE
        by_door, by_item = (self.capacity, doors), (self.capacity, contract.items.shape[1])
        self._room = Nodes(
            np.zeros(0, layout.LIFE),
            np.zeros(0, np.intp),
            np.zeros(0, np.intp),
            np.empty(by_door, np.intp),
            np.empty(by_door, np.intp),
            np.empty((*by_door, months), np.int32),
            np.empty((*by_item, 2, 2, months + 1)),
            np.empty(by_item, np.intp),
            profiles,
            np.zeros(0, np.intp),
        )
        self._by_profile: ProfileRows | None = None
        self._nodes_used, self._figures_to_clear = 0, list[int]()
        self._nodes, moves = self._room, contract.moves.size
        self._reads_seniority = layout.SENIORITY in model.tables.states["clock"][contract.doors["state"]]
        self.rises = np.ones((contract.paid_up_power.size, ceil(settings["oldest_claim"]) + 2 * months + 16))
        self._memory = Memory(
            by_claim=np.empty((doors, contract.items.shape[1], settings["claim_levels"], months)),
            draws=np.zeros((doors, settings["claim_levels"], len(Draws._fields), months)),
            rises=self.rises,
            crossing=np.zeros((moves, self.levels, months + 1)),
            links=np.zeros(moves * settings["claim_levels"], layout.LINK),
            in_month=np.zeros((3, doors * self.levels)),
        )
        self._bundle = Bundle(
            entry_months=np.zeros(doors, np.intp),
            stay_months=np.zeros(doors, np.intp),
            row_of=np.zeros((doors, months), np.int32),
            by_door=aligned_zeros(doors, months + PADDING, LANES),
            covered=aligned_zeros(moves, months + PADDING, LANES),
            crossing=aligned_zeros(moves, months + PADDING, LANES),
            inverse=aligned_zeros(doors, doors, months, LANES),
            units=aligned_zeros(2, months + PADDING, LANES),
            work=aligned_zeros(2, moves + doors, LANES),
            own=self._new_own_rows(),
        )
        self._written_rows = self._new_written_rows()

    def value(self, nodes: Records, coverage: bool) -> tuple[Floats, Indices]:
        """Return the values on entry of nodes in order of variant, and the figures that are not all zero.

        The values are shaped (nodes, doors, figures, levels, months of entry), and last until the next call.
        Without `coverage`, what the basis leaves unvalued is not sought.
        """
        model, settings, on_entry = self._model, self._model.settings, self._on_entry[: nodes.size]
        figures = list(range(settings["amounts"]))
        if not nodes.size:
            return on_entry, np.array(figures, np.intp)
        self._prepare(nodes)
        # Only what the last batch wrote is cleared. In bundles, its amounts are written over.
        self._on_entry[: self._nodes_used, :, self._figures_to_clear if self.levels == 1 else slice(None)] = 0
        if coverage and settings["tracks_basis"]:
            found = check_later_stays(model, self._scratch.segments, self._rows, self._nodes, on_entry)
            figures += [
                settings["amounts"] + lost for lost in (layout.OUTSIDE_BASIS, layout.AT_CLOSURE) if found >> lost & 1
            ]
        pairs = list(range(settings["first_pair"], on_entry.shape[2])) if self._later.size else []
        (self._solve_in_bundles if self.levels == 1 else self._solve_by_level)(figures, pairs, on_entry)
        self._nodes_used, self._figures_to_clear = nodes.size, figures[settings["amounts"] :] + pairs
        return on_entry, np.array(figures + pairs, np.intp)

    def new_entries(self, states: int, nodes: int, amounts: int) -> Floats:
        """Return zeros for the amounts that enter later stays, by present state and then as the values on entry."""
        shape = (states, nodes, self._on_entry.shape[1], amounts, *self._on_entry.shape[3:])
        entries = self._entries[: prod(shape)].reshape(shape)
        entries.fill(0)
        return entries

    def carry_forwards(self, entries: Floats, cash_flows: Floats, keeps_entries: bool) -> None:
        """Add to `cash_flows` the payments of the later stays of the nodes last valued.

        If it `keeps_entries`, those from later stays are added to `entries`.
        """
        model, memory = self._model, self._memory
        if not entries.size:
            return
        if self.levels == 1:
            for bundled in self._bundled():
                thiele.carry_forwards(
                    model.contract, *bundled, self._scratch.by_month[2:], entries, keeps_entries, cash_flows
                )
            return
        for rows, nodes, part in self._with_own_rows():
            for from_state, flows in zip(entries, cash_flows, strict=True):
                for amount in range(entries.shape[3]):
                    thiele_by_level.add_later_entries(model, rows, nodes, memory, amount, from_state[part])
                thiele_by_level.add_cash_flows(model, self._scratch, rows, nodes, memory, from_state[part], flows)

    def _prepare(self, nodes: Records) -> None:
        model, rows = self._model, self._rows
        stay_variant = model.contract.stay_variant[nodes["variant"][0]]
        if stay_variant != self._stay_variant and self.levels > 1:
            thiele_by_level.prepare_memory(model, self._scratch, nodes[0], self._memory)
            self._set_rises(nodes["variant"][0])
        if rows.in_use[0] > self._most_rows_kept:
            rows.state_variant[:], rows.in_use[0] = NONE, 0
        self._stay_variant, (self._nodes, is_by_profile) = stay_variant, self._in_bundles(nodes)
        prepare_nodes(model, self._course, self._scratch, rows, self._nodes)
        self._by_profile = ProfileRows(model.contract, rows, self._nodes, self._bundle) if is_by_profile else None

    def _set_rises(self, variant: int) -> None:
        """Set by how much each figure grows with a claim's duration, through the indices that run from its onset."""
        contract, settings = self._model.contract, self._model.settings
        forces, items = np.zeros(len(self.rises)), contract.items[variant]
        for item in items[items["role"] == layout.PAYMENT] if settings["claim_rises"] else ():
            indices = contract.indices[variant, item["first_index"] : item["end_index"]]
            forces[item["figure"]] = indices["force"][indices["clock"] == layout.CLAIM_DURATION].sum()
        if self._later.size:
            forces[settings["first_pair"] :] = forces[np.array(np.tril_indices(settings["amounts"]))].sum(axis=0)
        np.exp(np.outer(forces, np.arange(self.rises.shape[1])), out=self.rises)

    def _in_bundles(self, nodes: Records) -> tuple[Nodes, bool]:
        """Return the room for these nodes, with those that have the same rows in bundles of like length.

        Also return whether each bundle has a single profile.
        """
        stay_variant = self._model.contract.stay_variant[nodes["variant"]]
        keys = np.array([nodes["age"], nodes["seniority"] * self._reads_seniority, stay_variant]).round()
        ends, profile = np.minimum(nodes["end"], nodes["cover_end"]), nodes["profile"]
        # Amounts are carried forwards for one present state at a time, and a node with effects may serve a single life.
        order, starts = _bundles(keys, ends, nodes["state"] * self._has_effects)
        is_by_profile = False
        if self._has_effects and self.levels == 1 and has_steady_profiles(self._model):
            apart = _bundles(np.vstack([keys, profile]), ends)
            is_by_profile = is_quicker_by_profile(apart[1].size, np.unique(profile).size, starts.size)
            order, starts = apart if is_by_profile else (order, starts)
        room = self._room._replace(
            lives=nodes,
            by_bundle=order,
            bundle_starts=starts,
            relativities=self._profiles[profile],
            time_set=_time_sets(nodes) if self._has_effects else np.arange(nodes.size),
        )
        return room, is_by_profile

    def _bundled(self) -> Iterable[tuple[Rows, Nodes, Bundle]]:
        """Return the batch's bundles with their rows: all at once, or one profile's at a time."""
        return self._by_profile or [(self._rows, self._nodes, self._bundle)]

    def _solve_in_bundles(self, figures: list[int], pairs: list[int], on_entry: Floats) -> None:
        model, amounts = self._model, self._model.settings["amounts"]
        self._solve_backwards(figures[:amounts], on_entry)
        for probability in figures[amounts:]:
            thiele.solve_backwards(
                model.contract, self._rows, self._nodes, self._bundle, probability, amounts, True, on_entry
            )
        for rows, nodes, part in self._with_own_rows(is_thinned=True) if pairs else ():
            set_covariances(model, self._scratch, rows, nodes, self._memory, self._later, on_entry[part])
        self._solve_backwards(pairs, on_entry)

    def _solve_backwards(self, figures: list[int], on_entry: Floats) -> None:
        for bundled in self._bundled() if figures else ():
            for figure in figures:
                thiele.solve_backwards(
                    self._model.contract, *bundled, figure, self._model.settings["amounts"], False, on_entry
                )

    def _solve_by_level(self, figures: list[int], pairs: list[int], on_entry: Floats) -> None:
        model, scratch, memory = self._model, self._scratch, self._memory
        for rows, nodes, part in self._with_own_rows():
            thiele_by_level.add_payments(model, scratch, rows, nodes, memory, on_entry[part])
            for figure in figures:
                thiele_by_level.add_later_stays(model, rows, nodes, memory, figure, on_entry[part])
            if pairs:
                set_covariances(model, scratch, rows, nodes, memory, self._later, on_entry[part])
            for pair in pairs:
                thiele_by_level.add_later_stays(model, rows, nodes, memory, pair, on_entry[part])

    def _with_own_rows(self, is_thinned: bool = False) -> Iterator[tuple[Rows, Nodes, slice]]:
        """Yield rows on their nodes' own rates, with as many of the nodes as there is room for and where those lie."""
        nodes, written = self._nodes, self._written_rows
        if not self._has_effects:
            yield self._rows, nodes, slice(None)
            return
        first, needed = 0, np.append(0, nodes.entry_months[: nodes.lives.size].sum(axis=1).cumsum())
        while first < nodes.lives.size:
            end = int(np.searchsorted(needed, needed[first] + written.stays.size, side="right")) - 1
            by_node = {name: getattr(nodes, name)[first:end] for name in _BY_NODE}
            some = nodes._replace(by_bundle=np.arange(end - first), **by_node)
            row_of = np.empty_like(some.row_of)
            write_own_rows(self._model.contract, self._rows, some, self._bundle.own, is_thinned, written, row_of)
            yield written, some._replace(row_of=row_of), slice(first, end)
            first = end

    def _new_own_rows(self) -> OwnRows:
        model, places = self._model, self._rows.expected.shape[1]
        states = model.tables.states[model.contract.doors["state"]]
        doors, exits = states.size, states["exits"].max(initial=0)
        months = (model.settings["months"] + MONTHS_AHEAD + PADDING + 1) * self._has_effects
        return OwnRows(
            effects=model.tables.effects,
            elapsed=float(model.settings["elapsed"]),
            has_first_year=int(model.settings["has_first_year"]),
            states=states,
            doors=np.zeros(doors, layout.OWN_DOOR),
            held=np.zeros((doors, places), layout.HELD),
            is_step=np.zeros((doors, months), bool),
            steady_since=np.zeros((doors, months), np.intp),
            relativities=aligned_zeros(doors, exits, months, LANES),
            starts=aligned_zeros(doors, places, months, 3, LANES),
            survival=aligned_zeros(doors, months, 2, LANES),
            expected=aligned_zeros(doors, places, months, LANES),
            staying=aligned_zeros(months, LANES),
            spare=aligned_zeros(months, LANES),
            hazards=aligned_zeros(doors, exits, months, LANES),
            sources=np.zeros((doors, months, exits + 2)),
            bounds=np.ones((doors, exits + 1, months)),
        )

    def _new_written_rows(self) -> Rows:
        """Return room for the own rows of at least one node, if levels or a variance need them written out."""
        rows, months = self._rows, self._model.settings["months"]
        if not (self._has_effects and (self.levels > 1 or self._later.size)):
            return rows
        count = max(self._model.contract.doors.size * months, _BYTES_OF_OWN_ROWS // max(rows.expected[0].nbytes, 1))
        return rows._replace(
            stays=np.empty(count, layout.ROW),
            staying=np.empty((count, *rows.staying.shape[1:])),
            expected=np.empty((count, *rows.expected.shape[1:])),
            if_staying=np.empty((count if self._later.size else 0, *rows.if_staying.shape[1:])),
            starts=np.empty((count, *rows.starts.shape[1:])),
        )

    def _new_rows(self, readings: int) -> tuple[Rows, int]:
        """Return room for the rows of stays that begin at up to so many whole months of age or of seniority.

        Also return how many stay variants a batch may have.
        """
        contract, settings = self._model.contract, self._model.settings
        states, months = self._model.tables.states[contract.doors["state"]], settings["months"]
        bands = np.maximum(states["entry_bands"], 1)
        # On a duration clock a stay's row is that of its band. On another, each month of entry has its own.
        by_door = np.where(states["clock"] == layout.DURATION, bands, readings)
        first_years = FIRST_YEAR * settings["has_first_year"]
        by_door += first_years * np.minimum(by_door, self.capacity)
        items = contract.items[0]
        in_rows = (items["role"] != layout.BENEFIT_DATES) & np.isin(items["state"], contract.doors["state"])
        places = np.bincount(items["state"][in_rows]).max(initial=0)
        of_each_variant = int(by_door[contract.state_variant[:, contract.doors["state"]].any(axis=0)].sum())
        fitting = _BYTES_OF_VARIANTS // max(8 * of_each_variant * (places + 1) * months, 1)
        # The levels are prepared for one variant.
        variants = max(min(fitting, contract.stay_variant[-1] + 1, self.capacity), 1) if self.levels == 1 else 1
        count = 2 * (by_door.sum() + (variants - 1) * of_each_variant)
        rows = Rows(
            by_entry=np.empty((states.size, first_years + 1, readings), np.int32),
            by_band=np.empty((states.size, first_years + 1, bands.max(initial=0)), np.int32),
            state_variant=np.full(states.size, NONE, np.intp),
            in_use=np.zeros(1, np.intp),
            stays=np.empty(count, layout.ROW),
            staying=np.empty((count, months + 1)),
            expected=np.empty((count, places, months + PADDING + 1)),
            if_staying=np.empty((count if self._later.size else 0, places, months)),
            starts=np.empty((count, places + 1, 2)),
            hazards=np.empty((count * self._has_effects, states["exits"].max(initial=0) + 2, months)),
            weights=np.empty((count * self._has_effects, max(places, 1), 3, months)),
            at_closure=np.empty((count * self._has_effects, places, 3)),
        )
        return rows, int(variants)


def _bundles(keys: Floats, *sorted_by: Floats | Indices) -> tuple[Indices, Indices]:
    """Return the nodes in bundles that have the same `keys`, and where each bundle starts and the last ends.

    As in `np.lexsort`, the last key comes first.
    """
    order = np.lexsort((*sorted_by, *keys))
    like = np.append(0, np.diff(keys[:, order]).any(axis=0).cumsum())
    place_among_like = np.arange(order.size) - np.searchsorted(like, like)
    return order, np.append(np.flatnonzero(place_among_like % LANES == 0), order.size)


def _time_sets(nodes: Records) -> Indices:
    """Number the nodes so that those which differ only in their profile have one number, in order of appearance."""
    # These must be all the fields that `_find_months` and `_fill_by_time` of kernel/later.py read of a node.
    number = distinct_rows([nodes[name] for name in ("variant", "age", "seniority", "end", "cover_end")], nodes.size)
    return np.argsort(np.argsort(np.unique(number, return_index=True)[1]))[number]
