"""The tables of the stages read, episodes and counts."""

from enum import StrEnum

from sojourn.tables.columns import (
    AsReceived,
    ClockTime,
    Code,
    Column,
    Count,
    Days,
    Exposure,
    ExtractTime,
    Flag,
    Label,
    Number,
    Share,
    Text,
    Years,
)
from sojourn.tables.table import Table


class StayOutcome(StrEnum):
    """What becomes of a stay. A stay is outside if none of its time at risk counts as experience."""

    QUARANTINED = "quarantined"
    OUTSIDE = "outside"
    USED = "used"


class ReconciliationStep(StrEnum):
    """The rows received, and then each thing that can become of a row."""

    RECEIVED = "received"
    QUARANTINED = "quarantined"
    LEFT_OUT = "left out"
    OUTSIDE = "outside the window"
    USED = "used"


class Repair(StrEnum):
    """The keys of a study's `data.repairs`."""

    START_FROM_SUBSCRIPTION = "start_from_subscription"
    END_AT_DEATH = "end_at_death"
    LEAVE_OUT = "leave_out"
    LENGTHEN_SAME_DAY = "lengthen_same_day"


class LeftOutReason(StrEnum):
    """Why a valid row is left out of the study."""

    STATUS = "status"
    WAITING_PERIOD = "waiting period"
    DEFERRED_PERIOD = "deferred period"
    AFTER_DEATH = "after death"


EXTRACT = Text("The extract's key under `data`, such as `claims`")
DATA_ROW = Label("The data row in the extract, counted from 1 across its files")
NOTE = Text("The file's name, and something that was detected in it, such as its encoding or its style of dates")

_ID = Text("The life's identifier, or the data row if the extract has no identifiers")
_SEGMENT = Text("The values of the study's segment columns, or `all`")
_STATE = Text("The state of the stay")
_EXIT = Text("The state that the stay led to", blank="when the stay is censored")
_STAY_NUMBER = Label("The stay's data row in an extract of episodes. For other shapes, the stay's number")
_AGE_AT_ENTRY = Years("The life's exact age when the stay began", blank="when the age is not known")
_ENTRY_BAND = Years("The lower end of the band of age at entry", blank="when the state has no bands of age at entry")
_SHARED_CLOCK = (
    "on the clock that all states share: age if the study uses ages, otherwise the time since the life's first entry, "
    "or the extract's own time if that is a plain number"
)
_DERIVED = "when the extract is not one of episodes"
_SOURCE: dict[str, Column] = {
    "extract": Text("The extract that the stay comes from", only=_DERIVED),
    "extract_row": Label("The data row that the stay comes from", only=_DERIVED),
}
_COVARIATES = AsReceived(
    "The extract's columns that the study uses as segments, covariates, amounts or terms. A header that Sojourn "
    "uses itself, such as `age`, gains an underscore"
)
# In the work tables, times are on the extract's scale: days since 1970, or its plain numbers.
_BIRTH = Number("The time of birth", blank="when it is not known")
_IF_INVALID = "in a quarantined stay that lacks it"

CONTROL_TOTALS = Table(
    "quality/control_totals",
    row="A control total that the sender gave for an extract",
    key=("extract", "total"),
    columns={
        "extract": EXTRACT,
        "total": Text("`rows`, or the header of the column that is added up"),
        "given": Number("The number of rows, or the sum, according to the sender"),
        "found": Number("The number of rows, or the sum, in the extract"),
        "agrees": Flag("Whether the two are within half a unit, or within half a cent if `given` has decimals"),
    },
)

READ_TOTALS = Table(
    "work/read_totals",
    row="The figures that the gate `read` judges",
    key=(),
    columns={"rows_lost": Count("The difference between the rows read and the rows stored")},
)

CONTROL_GAPS = Table(
    "work/control_gaps",
    row="The figures that the gate `read` judges about the control totals",
    key=(),
    columns={
        "apart": Count("The control totals that do not agree"),
        "detail": Text("Each of them, with what was found and what was given"),
    },
)

READING = Table("quality/reading", row="A note on how an extract was read", key=None, columns={"note": NOTE})

EPISODES = Table(
    "tables/episodes",
    row="A stay that is used, cut to the window and to the end of its experience",
    key=("row",),
    columns={
        "row": _STAY_NUMBER,
        "id": _ID,
        "segment": _SEGMENT,
        "state": _STATE,
        "to": _EXIT,
        "start": ClockTime("The age or duration after which the life is at risk"),
        "stop": ClockTime("The age or duration up to which, inclusive, the life is at risk"),
        "entry_age": _ENTRY_BAND,
        "age_at_entry": _AGE_AT_ENTRY,
        "shared_start": ClockTime(f"`start` {_SHARED_CLOCK}"),
        "shared_stop": ClockTime("`stop` on the clock that all states share"),
        "entered_at": ExtractTime("When the stay began, which is duration 0"),
        "start_at": ExtractTime("When the time at risk starts"),
        "stop_at": ExtractTime("When the time at risk stops: the first day out"),
        **_SOURCE,
    },
    other_columns=_COVARIATES,
)

# A credit study has no columns of these names, so there they would hold the cells of a user's column.
_ONLY_FOR_LIVES = "in a study of lives, or when a credit extract has a column of this name"
_BLANK_IN_CREDIT = "in a credit study, where the received cell was blank"

QUARANTINE = Table(
    "quality/quarantine",
    row="A received row that is set aside because it breaks a rule",
    key=("extract", "row"),
    columns={
        "row": DATA_ROW,
        "rule": Text("The first rule that the row breaks"),
        "detail": Text("What is wrong with the row", only=_ONLY_FOR_LIVES, blank=_BLANK_IN_CREDIT),
        "extract": Text(EXTRACT.meaning, only=_ONLY_FOR_LIVES, blank=_BLANK_IN_CREDIT),
        "file": Text("The name of the file that holds the row"),
        "file_row": Label("The data row in that file"),
    },
    other_columns=AsReceived("The row's cells as they were received. A header that is taken gains ` (received)`"),
)

EXTRACTS = Table(
    "quality/extracts",
    row="An extract, with what became of its rows",
    key=("extract",),
    columns={
        "extract": EXTRACT,
        "received": Count("The rows received"),
        "quarantined": Count("The rows set aside because they break a rule"),
        "left_out": Count("The valid rows that the study leaves out, which quality/left_out lists"),
        "outside": Count("The rows that give no time at risk in the window"),
        "used": Count("The rows that give at least one of the episodes"),
    },
)

RECONCILIATION = Table(
    "quality/reconciliation",
    row="A step from the rows received to the rows used, over all extracts",
    key=("step",),
    columns={
        "step": Code(
            "What became of the rows. The other steps add up to `received`, and `left out` appears only if it has rows",
            ReconciliationStep,
        ),
        "rows": Count("The number of rows"),
    },
)

RULES = Table(
    "quality/rules",
    row="A rule that quarantines rows, and that applies to the extract",
    key=("rule",),
    columns={
        "rule": Text("The rule's name"),
        "description": Text("What the rule requires"),
        "rows": Count("The rows quarantined under the rule"),
        "share": Share("Their share of the rows received"),
    },
)

REPAIRS = Table(
    "quality/repairs",
    row="A change that a repair made to a received row",
    key=("extract", "row", "repair", "was", "now"),
    columns={
        "extract": EXTRACT,
        "row": DATA_ROW,
        "repair": Code("The repair, by its key under `data.repairs`", Repair),
        "was": Text("The time before the repair, or the status left out", blank="when the time was blank"),
        "now": Text("The time after the repair", blank="when the row is left out"),
    },
)

LEFT_OUT = Table(
    "quality/left_out",
    row="A valid row that the study leaves out",
    key=("extract", "row"),
    columns={"extract": EXTRACT, "row": DATA_ROW, "reason": Code("Why the row is left out", LeftOutReason)},
)

CHECKED_STAYS = Table(
    "work/checked_stays",
    row="A stay as it was read and repaired, before the window, with the rule that it breaks",
    key=("row",),
    columns={
        "row": _STAY_NUMBER,
        "id": Text(_ID.meaning, blank=_IF_INVALID),
        "segment": _SEGMENT,
        "state": Text(_STATE.meaning, blank=_IF_INVALID),
        "to": _EXIT,
        "entered": Number("The time at which the stay began", blank=_IF_INVALID),
        "start": Number("The time at which its observation began", blank=_IF_INVALID),
        "stop": Number("The time at which it stopped, or infinity if it is open"),
        "birth": _BIRTH,
        "subscribed": Number("The time of subscription", blank="when the extract does not give it"),
        "at_risk_from": Number("The end of the waiting or deferred period", blank="when there is none"),
        "extract": EXTRACT,
        "extract_row": Label("The data row that the stay comes from"),
        "rule": Text("The first rule that the stay breaks", blank="when the stay is valid"),
        "_experience_end": Number("The time after which the stay is neither exposure nor an event, or infinity"),
        "_outcome": Code("What becomes of the stay", StayOutcome),
    },
    other_columns=_COVARIATES,
)

EXPERIENCE_ENDS = Table(
    "quality/experience_ends",
    row="A state whose experience ends before the data does",
    key=("state",),
    columns={
        "state": Text("The state"),
        "extracted": ExtractTime("The last day on which the extract is taken to have been recorded"),
        "earliest_end": ExtractTime("The last day of its experience, for the lives with the longest deferred period"),
        "latest_end": ExtractTime("The same for the lives with the shortest"),
        "events_cut": Count("The exits that are in the window and after that day, which no rate counts"),
        "exposure_cut": Exposure("The years at risk that are in the window and after that day"),
    },
)

ENTRY_DELAYS = Table(
    "work/entry_delays",
    row="The stays that began under observation in one way, and were first seen after one delay",
    key=("segment", "origin", "state", "days"),
    columns={
        "segment": Text("Their segment"),
        "origin": Text("The state that they came from", blank="when it is the life's first stay"),
        "state": Text("Their state. A state in which no stay is delayed has no rows"),
        "days": Days("The time until they are observed, from their entry or from the end of `deferred_days`"),
        "stays": Count("Their number"),
    },
)

CLAIMANT_POLICIES = Table(
    "work/claimant_policies",
    row="A valid policy whose life has a claim, in a study of policies and claims",
    key=("row",),
    columns={
        "row": DATA_ROW,
        "id": _ID,
        "to": Text("The state that the policy's end led to", blank="when the extract gives none"),
        "stop": Number("The time at which the policy stopped, or infinity"),
    },
    other_columns=AsReceived("The policy's own amounts and terms"),
)

CLAIM_PARTS = Table(
    "work/claim_parts",
    row="A claim row that is merged with others into one stay, in a study of policies and claims",
    key=("row",),
    columns={
        "row": DATA_ROW,
        "lead_row": Label("The first data row of the stay"),
        "start": Number("The time at which it takes over", blank="in the stay's first row"),
        "stop": Number("The time at which the next row takes over", blank="in the stay's last row"),
        "recovered": Number("The time of its recovery", blank="unless a relapse follows some time later"),
    },
    other_columns=AsReceived("The amounts and terms that are in force from its start"),
)

OVERTAKEN_ENDS = Table(
    "work/overtaken_ends",
    row="A life that died before the stop that the extract gives it",
    key=("id",),
    columns={
        "id": _ID,
        "to": Text("The state that the stop was to lead to", blank="when the extract gives none"),
        "stop": Number("The time of that stop"),
        "died": Number("The time of death"),
    },
)

UNDATED_LIVES = Table(
    "work/undated_lives",
    row="A life whose date of subscription is blank in all its rows",
    key=("id",),
    columns={"id": _ID},
)

SNAPSHOT_EDGES = Table(
    "work/snapshot_edges",
    row="A life in an extract of snapshots",
    key=("id",),
    columns={
        "id": _ID,
        "assumed_entry": Number("The time of its first snapshot", blank="when that says when the stay began"),
        "last_seen": Number("The time of its last snapshot", blank="when that shows it to have left"),
        "last_row": Label("The data row of its last snapshot"),
    },
)

_NAMES_CODES = "when the study names statuses to leave out, or causes with a waiting period"

EPISODES_TOTALS = Table(
    "work/episodes_totals",
    row="The figures that the gate `episodes` judges",
    key=(),
    columns={
        "quarantined_share": Share("The largest share of any one extract's rows that is in quarantine"),
        "rows_unaccounted": Count("The rows without exactly one outcome, plus the used stays that are not episodes"),
        "rows_used": Count("The number of episodes"),
        "commonest_fault": Text("The commonest rule and detail in the quarantine, if that is large"),
        "unused_code": Count("The statuses and causes that the study names and no row has", only=_NAMES_CODES),
        "unused_code_detail": Text("Those statuses and causes", only=_NAMES_CODES),
    },
    other_columns=Share("Under each rule's name, the share of the rows received that it quarantines"),
)

OBSERVATIONS = Table(
    "work/observations",
    row="A snapshot inside the window, of a life that is not in quarantine",
    key=("id", "time", "state"),
    columns={
        "id": _ID,
        "time": Number("The time of the snapshot, or of the entry into an absorbing state if that is known"),
        "state": Text("The state that the life is seen in"),
        "segment": _SEGMENT,
        "birth": _BIRTH,
    },
    other_columns=_COVARIATES,
)

SNAPSHOT_FLAGS = Table(
    "work/snapshot_flags",
    row="A snapshot that does not show when a stay began, or how the one before it ended",
    key=("row",),
    columns={"row": DATA_ROW, "rule": Text("The rule that the audit flags it under")},
)

_IF_LEFT_OUT = "in a row that is left out for its status and lacks it"

CLAIM_ROWS = Table(
    "work/claim_rows",
    row="A row of claims that is not in quarantine",
    key=("row",),
    columns={
        "row": DATA_ROW,
        "id": Text(_ID.meaning, blank=_IF_LEFT_OUT),
        "segment": _SEGMENT,
        "state": Text("The state of the claim", blank=_IF_LEFT_OUT),
        "status": Text("The claim's status in the extract", blank="when the extract gives none"),
        "left_out": Flag("Whether it is left out, for its status, a waiting period or a deferred period"),
        "continues": Flag("Whether it carries on the claim of an earlier row"),
        "entered": Number("The time at which the claim began", blank=_IF_LEFT_OUT),
        "reported": Number("The time at which it was reported", blank="when the extract does not give it"),
        "to": _EXIT,
        "stop": Number("The time at which it stopped, or infinity if it is open"),
        "birth": _BIRTH,
    },
    other_columns=_COVARIATES,
)

TRANSITIONS = Table(
    "tables/transitions",
    row="An episode and one exit that it could take, as in the long format of R's mstate",
    key=("row", "trans"),
    columns={
        "id": _ID,
        "from": _STATE,
        "to": Text("The exit that the stay could take"),
        "trans": Label("The transition's number, from 1, in the order of the study's states and exits"),
        "Tstart": ClockTime(f"The start of the time at risk, {_SHARED_CLOCK}"),
        "Tstop": ClockTime("The end of the time at risk, on the same clock"),
        "time": Exposure("`Tstop` less `Tstart`, in the unit of the clock that all states share"),
        "status": Count("1 if the stay took this exit, otherwise 0"),
        "row": Label("The stay's `row` in tables/episodes"),
        "segment": _SEGMENT,
        "age_at_entry": _AGE_AT_ENTRY,
        **_SOURCE,
    },
    other_columns=_COVARIATES,
)

_COUNTS_KEY = ("segment", "state", "entry_age", "time", "to")
_COUNTS_COLUMNS: dict[str, Column] = {
    "segment": _SEGMENT,
    "state": Text("The state of the stays"),
    "entry_age": _ENTRY_BAND,
    "time": ClockTime("The age or duration"),
    "to": Text("The state that the exits lead to", blank="on the rows that count entries and censorings"),
    "entries": Count("The stays whose time at risk starts then"),
    "exits": Count("The stays that leave for `to` then, or that are censored then if `to` is empty"),
}

COUNTS = Table(
    "tables/counts",
    row="A time at which stays enter or leave the risk set of a segment, state and band, and where they go",
    key=_COUNTS_KEY,
    columns=_COUNTS_COLUMNS,
)

SHARED_COUNTS = Table(
    "work/shared_counts",
    row="The same as in tables/counts, with times on the clock that all states share",
    key=_COUNTS_KEY,
    columns=_COUNTS_COLUMNS,
)

STATE_TOTALS = Table(
    "tables/state_totals",
    row="A state and one way in which its episodes end",
    key=("state", "to"),
    columns={
        "state": Text("The state of the stays"),
        "to": Text("The state that they led to", blank="for the censored stays"),
        "stays": Count("The number of stays"),
        "exposure": Exposure("Their time at risk"),
    },
)

COUNTS_TOTALS = Table(
    "work/counts_totals",
    row="The figures that the gate `counts` judges",
    key=(),
    columns={
        "stays_lost": Count("How far the entries and the exits in the counts are from the number of episodes"),
        "events_lost": Count("How far the events in the counts and in the transitions are from those of the episodes"),
        "exposure_gap": Share("The relative difference between the exposure in the counts and in the episodes"),
    },
)
