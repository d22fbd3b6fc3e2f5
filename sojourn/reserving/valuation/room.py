"""Allocates the arrays in which the kernel works. Most are left unfilled, so only the parts in use take memory."""

import numpy as np

from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.layout import FIRST_YEAR, NONE, Course, LaterStays, Model, Scratch
from sojourn.reserving.valuation.kernel.memory import CORNERS_OF_LEVEL


def new_course(model: Model) -> Course:
    """Return room for one stay's course."""
    states, months = model.tables.states, model.settings["months"]
    # A piece for each cell, the quiet time, the end of the first year, and the mark of the end.
    pieces = np.zeros(states["cells"].max() + 3, layout.PIECE)
    return Course(
        np.zeros(1, layout.COURSE)[0], pieces, np.empty(months + 1), np.empty((states["exits"].max() + 1, months))
    )


def new_scratch(model: Model) -> Scratch:
    """Return room for one stay's payments."""
    contract, months, amounts = model.contract, model.settings["months"], model.settings["amounts"]
    by_item = (contract.items.shape[1], months)
    return Scratch(
        segments=np.zeros(contract.steps.size + contract.indices.shape[1] * (months // 12 + 3) + 1, layout.SEGMENT),
        by_month=np.empty((4, months + 1)),
        expected=np.zeros(by_item),
        if_staying=np.zeros(by_item),
        later=np.empty((model.tables.states["exits"].max(), amounts, months)),
        sums=np.empty((7, amounts * (amounts + 1))),
        draws=np.zeros((3, months)),
    )


def new_later_stays(model: Model, variance: bool) -> LaterStays:
    """Return room for the later stays of one node, holding none yet."""
    contract, settings = model.contract, model.settings
    doors, items, months = contract.doors.size, contract.items[0], settings["months"]
    states = model.tables.states[contract.doors["state"]]
    levels = settings["claim_levels"] * settings["pool_levels"]
    # On a duration clock a stay's row is that of its band. On another, each month of entry has its own.
    row_count = (
        FIRST_YEAR + np.where(states["clock"] == layout.DURATION, states["entry_bands"], months).max(initial=0) + 1
    )
    rows = np.zeros((doors, row_count), layout.ROW)
    rows["stay_variant"] = NONE
    in_rows = (items["role"] != layout.BENEFIT_DATES) & np.isin(items["state"], contract.doors["state"])
    by_row = (doors, row_count, np.bincount(items["state"][in_rows]).max(initial=0), months)
    moves = int((items["role"] == layout.MOVE).sum()) * 2
    return LaterStays(
        rows=rows,
        staying=np.empty((doors, row_count, months + 1)),
        expected=np.empty(by_row),
        if_staying=np.empty(by_row if variance else (0, 0, 0, 0)),
        row_of=np.zeros((doors, months), np.intp),
        entry_months=np.zeros(doors, np.intp),
        stay_months=np.zeros(doors, np.intp),
        held=np.full(doors + 3, float(NONE)),
        by_claim=np.empty((items.size, settings["claim_levels"], months)),
        draws=np.zeros((doors, settings["claim_levels"], 3, months)),
        by_time=np.empty((items.size, 2, 2, months)),
        is_at_month_start=np.zeros(items.size, np.intp),
        crossing=np.zeros((items.size, levels, months)),
        moves=np.zeros(moves, layout.DOOR_MOVE),
        links=np.zeros(moves * levels * CORNERS_OF_LEVEL, layout.LINK),
        in_month=np.zeros((3, doors * levels)),
    )
