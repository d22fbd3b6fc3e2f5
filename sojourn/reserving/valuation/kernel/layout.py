"""The records and the arrays in which the kernel is given a basis, a contract and lives.

A *figure* is one of the things that are worked out for a life: its value per unit of each amount, then two
probabilities if the basis is tracked, and for a variance the covariance of each pair of amounts.

A *variant* is a distinct set of the terms that lives take from columns. A *door* is a way into a state: an entry at a
claim's onset and a move within a claim are two doors if their futures differ. A *profile* is a distinct set of the
relativities that lives take from columns, one for each exit of each state.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices

Record = Any
Records = NDArray[Any]
Clocks = tuple[float, float, float, float, float]
"""What a life's clocks show at time 0, in the order of `LifeClock`."""

# The values of `LifeClock`, and sets of them as bits.
AGE, SENIORITY, CALENDAR, DURATION, CLAIM_DURATION = range(5)
POLICY_CLOCKS = 1 << AGE | 1 << SENIORITY | 1 << CALENDAR
STAY_CLOCK, CLAIM_CLOCK = 1 << DURATION, 1 << CLAIM_DURATION
ALL_CLOCKS = POLICY_CLOCKS | STAY_CLOCK | CLAIM_CLOCK
WITHOUT_INDICES = 1 << 5

# When an item falls due.
ARREARS, ADVANCE, DAILY, ON_EXIT = range(4)
# What an item is worth: its amount; the value of the next stay; nothing, as it only measures an exit's probability; or
# nothing, as it only says when a benefit is due, for the pool and for the end of a table.
PAYMENT, MOVE, EXIT, BENEFIT_DATES = range(4)
# Why the basis cannot value a stay.
NO_PROBLEM, NO_TABLE, NO_RATES, BEFORE_RATES, AFTER_RATES, NO_OWN_RATES = range(6)
# Whether an item on the closing exit counts the lives that reach the closure: with the others, not at all, or alone.
# Those alone may be spread over the two months whose middles are nearest, since a later stay begins mid-month.
WITH_CLOSURE, WITHOUT_CLOSURE, ONLY_CLOSURE, ONLY_CLOSURE_SPREAD = range(4)
# The rows of an array of draws on the pool.
IN_MONTH, BEFORE_MONTH, AT_EXIT, AT_CLOSING_EXIT = range(4)
# What becomes of the lives that reach a closure, where it is not one of the exits.
CLOSURE_UNSAID, CLOSURE_ENDS_CONTRACT = -1, -2
# The two probabilities, counted from the last amount: of outliving the basis, and of reaching an unsaid closure.
OUTSIDE_BASIS, AT_CLOSURE = range(2)
NONE = -1

# A later stay begins in the middle of a month.
ENTRY_TIME = 0.5
FIRST_YEAR = 12
MOST_CORNERS = 6
# A row on a node's own rates is worked out this much further than is needed, to serve the earlier entries too.
MONTHS_AHEAD = 13
# Long sums run over a multiple of this many months, with zeros after the end, which is quicker than stopping exactly.
PADDING = 4
# The axes of `Nodes.by_time`.
AMOUNT, VALUE = range(2)
ANY_MONTH, FIRST_MONTH = range(2)
# The rows of `Rows.weights`. What accrues by the day or on an exit is paid as if at a month's start, throughout it or
# at its end. An instalment has its size, and the share of the month's hazard that comes before it.
AT_START, THROUGHOUT, AT_END = range(3)
INSTALMENT, HAZARD_BEFORE = range(2)


def _record(*, whole: str = "", real: str = "") -> np.dtype[Any]:
    fields = [*((name, np.int64) for name in whole.split()), *((name, np.float64) for name in real.split())]
    return np.dtype(fields)


LIFE = _record(whole="variant state profile", real="age seniority duration claim_duration end cover_end pool")
"""A life, or a node of the grid. `end` and `cover_end` are times, and `pool` is what is left of it in months.

A node has the `state` of the first life that needs it.
"""
LIFE_TIMES = ("age", "seniority", "duration", "claim_duration", "end", "cover_end", "pool", "table_age")
"""The present stay's rates are read at `table_age`. `age`, which the payments read, may be a few days off it."""
SENIORITY_ROW, POOL, TABLE_AGE = map(LIFE_TIMES.index, ("seniority", "pool", "table_age"))

STATE = _record(
    whole="has_table is_active clock first_break cells first_entry_age entry_bands first_band first_cell exits "
    "is_closed closing_exit leads_to_claim leads_to_active pays_on_exit first_item end_item "
    "has_effects first_exit first_effect end_effect first_shock end_shock"
)
"""A state, with where its table lies in the arrays of `Tables` and its items in those of `Contract`.

It `has_effects` if a life's rates can differ from its table's. Its relativities begin at `first_exit` of a profile.
"""

EFFECT = _record(whole="clock steps bands first_end first_multiple")
"""All of a state's effects that run on one clock, in so many steps for each of so many bands of attained age."""

SHOCK = _record(whole="year exits count", real="step threshold slope offset high_slope high_offset highest")
"""A `RateShock` in the later years or the first, on `count` exits, which are given as bits."""

DOOR = _record(whole="state at_onset remembers_claim is_on_claim_anniversary is_memoryless", real="entry_age")
"""A way into a state. Only `at_onset` does its table's `seen_from` apply, and is the claim as old as the stay.

The lives that leave at a closure all enter at once: not before an `entry_age`, which is otherwise 0, or perhaps
exactly on a monthly anniversary of their claim. It `is_memoryless` if the rates do not depend on when a stay began.
"""

ITEM = _record(
    whole="role figure door paid_up_power state exit outcome closure timing at_year_end every counted_on dated_on "
    "ends_with_cover is_prorated is_pooled reads_claim first_step end_step first_index end_index",
    real="factor growth deferred max_duration waiting max_seniority end_age closure_age draw",
)
"""A payment or a move, as `CashFlowItem` describes it. `growth` is a force per month, and ages are in months.

A move applies to the figures that hold a paid-up life's share to the power `paid_up_power`, or to all if that is NONE.
That of the lives who reach a closure at `closure_age` is not made if the contract ends by then. An exit's `outcome`
tells it from the same exit inside a waiting period. `draw` is what one payment takes from the pool, on the items that
give a benefit's dates.
"""

DOOR_ITEM = _record(whole="door item place figure destination paid_up_power closure is_memoryless exit timing")
"""An item of the stays that begin at a door. `place` is its position in their rows.

It `is_memoryless` if neither it nor the state's rates depend on when the stay began.
"""

STEP = _record(whole="clock count", real="until multiple")
"""One step of a schedule. A schedule's `count` steps follow each other, and the last runs until infinity."""

INDEX = _record(whole="clock in_steps", real="force cap")
"""An index, with its force of growth per month and the logarithm of its highest level."""

SETTINGS = _record(
    whole="months horizon is_last_horizon has_first_year amounts tracks_basis first_pair "
    "moves_read_seniority claim_levels claim_period claim_rises pool_levels",
    real="elapsed oldest_claim latest_cover_end spacing",
)
"""The sizes of one job. Arrays by month have `months` entries, and nothing is valued after `horizon`.

`first_pair` is the first figure that holds a covariance. The pairs are (0, 0), (1, 0), (1, 1), (2, 0)…
"""


class Effects(NamedTuple):
    """The `running` effects and the `shocks` of one segment's tables, laid end to end.

    `ends` holds, for each effect, the months at which its steps end and then its bands. The last of each is infinite.
    `multiples` has a row for each band and step, and a column for each exit.
    """

    running: Records
    ends: Floats
    multiples: Floats
    shocks: Records


class Tables(NamedTuple):
    """The tables of one segment, in months, laid end to end.

    `band_ends` holds where each band's rates start and end. `rates` is shaped (later years and first year, cells of
    all bands, exits and then their total).
    """

    states: Records
    breaks: Floats
    entry_ages: Floats
    band_ends: Floats
    rates: Floats
    effects: Effects


class Contract(NamedTuple):
    """One product's items and indices, and each state's first band and `seen_from`, all with a row per variant.

    Variants with the same `stay_variant` differ in nothing that runs on the clocks of a stay, and
    `state_variant` says the same state by state. `payments` and `moves` list those of each door. `paid_up_power` is by
    figure.
    """

    items: Records
    indices: Records
    steps: Records
    first_band: Indices
    seen_from: Floats
    stay_variant: Indices
    state_variant: Indices
    doors: Records
    payments: Records
    moves: Records
    paid_up_power: Indices


class Model(NamedTuple):
    """All that a job is valued on. `discount` holds the factors by month, then the force of interest in each."""

    tables: Tables
    contract: Contract
    discount: Floats
    settings: Record


COURSE = _record(
    whole="state band pieces months problem is_closure is_gentle has_effects",
    real="x quiet rates_end survival_at_end age seniority calendar",
)
"""Which stay a `Course` holds. Its rates end at the time `rates_end`, at a closure or not.

It `is_gentle` if its intensity is low, and changes at most once in a month. If it `has_effects`, they are read from
the life's `age`, `seniority` and `calendar` at time 0.
"""

PIECE = _record(whole="year cell", real="start intensity survival monthly_survival")
"""A span of time in which a stay's intensities are constant. `survival` is at its start."""

SEGMENT = _record(real="start stop multiple growth")
"""A span of time in which one payment of an item is `multiple` × exp(`growth` × time)."""


class Course(NamedTuple):
    """How one stay runs, by month.

    `staying` is at each month's start. `flows` holds each exit's probability, then the time spent, but only the rows
    that some item reads: `is_flow_read` says which, by state. `forces` holds the intensity at the month's start, how
    far through the month it changes, and the intensity from then on.
    `rates` is by piece, and holds each exit's intensity and then their total. `relativities` are the life's, by exit.
    """

    stay: Record
    pieces: Records
    rates: Floats
    relativities: Floats
    staying: Floats
    flows: Floats
    is_flow_read: NDArray[np.bool_]
    forces: Floats


class Draws(NamedTuple):
    """What a life draws from its pool if it stays: `in_month`, `before` it, and by an exit or a closure in it."""

    in_month: Floats
    before: Floats
    at_exit: Floats
    at_closure: Floats


class Scratch(NamedTuple):
    """Room to work in. `expected` and `if_staying` are by item and month."""

    life: Record
    segments: Records
    by_month: Floats
    expected: Floats
    if_staying: Floats
    sums: Floats


class Lives(NamedTuple):
    """The lives of a job. `times` has a row for each of the times of `LIFE`, and `amounts` one for each amount.

    `corners` and `weights` are by life, and name the nodes around it. So are `relativities`, which hold its profile.
    """

    variant: Indices
    state: Indices
    times: Floats
    amounts: Floats
    corners: NDArray[np.int32]
    weights: Floats
    relativities: Floats


ROW = _record(whole="months is_closure", real="rates_end survival_at_end")
"""For how many `months` a later stay can run, and how its rates end."""


class Rows(NamedTuple):
    """The distinct later stays, each worked out when a node first needs it.

    `by_entry` and `by_band` give a stay's row, or NONE, by door, months of the first year still to run, and its clock
    or its band on entry. They hold for each door's last `state_variant`. `in_use` holds the number of rows in use.

    `expected` and `if_staying` are by row, item of the door and month of the stay, and `staying` by row and month.
    `starts` repeats the first two months of `expected`, and then the survival to their ends, close together.

    The rest is empty unless some later stay has effects. `hazards` is by row, kind and month, and `weights` by row,
    item, kind and month, as row_weights.py describes. `at_closure` is by row and item: what is paid to a life that
    reaches the closure, in the month before it, its own and the next.
    """

    by_entry: NDArray[np.int32]
    by_band: NDArray[np.int32]
    state_variant: Indices
    in_use: Indices
    stays: Records
    staying: Floats
    expected: Floats
    if_staying: Floats
    starts: Floats
    hazards: Floats
    weights: Floats
    at_closure: Floats


class Nodes(NamedTuple):
    """A batch of nodes, ready to be valued.

    `by_bundle` lists the nodes, one bundle after another, and `bundle_starts` says where each begins and the last ends.
    `relativities` holds each node's profile. Nodes that differ in nothing else have the same `time_set`, numbered in
    the order of the nodes.

    By node and door, a stay can begin in so many `entry_months` and is followed for so many `stay_months`. `row_of` is
    by node, door and month of entry. `by_time` is by time set, item, amount or present value, any month or a stay's
    first, and month. `is_at_month_start` says, by time set and item, that what is owed to those present at a month's
    end is paid in the next.
    """

    lives: Records
    by_bundle: Indices
    bundle_starts: Indices
    entry_months: Indices
    stay_months: Indices
    row_of: NDArray[np.int32]
    by_time: Floats
    is_at_month_start: Indices
    relativities: Floats
    time_set: Indices


OWN_DOOR = _record(whole="lanes steady_from", real="highest")
"""A door's relativities in a bundle: the `lanes` in use, the month from which none changes, and the `highest`."""

HELD = _record(whole="row months")
"""Which table row, or NONE, an item's own row was last worked out from, and for how many months."""


class OwnRows(NamedTuple):
    """Room for the rows of a bundle on its nodes' own rates. `states` and `doors` are by door, and `held` by item too.

    By door and month, `is_step` says whether any relativity changes, and `steady_since` when one last did. The next are
    lanes: `relativities` by door, exit and month; `starts` by door, item, month of entry and first months; `survival`
    to the ends of the first two, by door and month of entry; and `expected` by door, item and month of the stay.

    The stay in hand has its chance of `staying` until each month, and a `spare` row. Under a shock, each door's latest
    stay has its `hazards` by exit and month, and their `sources` by month. `bounds` stands in for the table's hazards:
    ones, and then a bound on the total.
    """

    effects: Effects
    elapsed: float
    has_first_year: int
    states: Records
    doors: Records
    held: Records
    is_step: NDArray[np.bool_]
    steady_since: Indices
    relativities: Floats
    starts: Floats
    survival: Floats
    expected: Floats
    staying: Floats
    spare: Floats
    hazards: Floats
    sources: Floats
    bounds: Floats


class Bundle(NamedTuple):
    """Room for a few nodes that have the same rows. The months and `row_of` are those of the longest, by door.

    The rest are lanes by month: the values or amounts `by_door`; each move's `covered` share and what is `crossing` by
    it; the `inverse` of I − P(u = 0), by door and door; and a payment's `units`, in a stay's first month and in its
    others. `work` is two rows of lanes by move or door.
    """

    entry_months: Indices
    stay_months: Indices
    row_of: NDArray[np.int32]
    by_door: Floats
    covered: Floats
    crossing: Floats
    inverse: Floats
    units: Floats
    work: Floats
    own: OwnRows


class Memory(NamedTuple):
    """What the levels add to a later stay.

    `by_claim` is by door, item, claim level and month, and `draws` by door, claim level, kind and month. `rises` is by
    figure and month. `crossing`, `links` and `in_month` are room to work in.
    """

    by_claim: Floats
    draws: Floats
    rises: Floats
    crossing: Floats
    links: Records
    in_month: Floats


LINK = _record(whole="origin destination", real="probability drawn")
"""A move in the very month of entry, between two doors and claim levels, and what it finds `drawn` from the pool.

Each end is the place of that door's and claim level's empty pool in a row of `Memory.in_month`.
"""
