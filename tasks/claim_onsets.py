"""Shows the SQL which claims the study holds, and when each occurred and was reported."""

from sojourn.errors import InputError
from sojourn.reading.text import fold
from tasks.engine.stage import Workspace
from tasks.episodes import stays_read


def declare_claims(work: Workspace) -> None:
    work.attach("work/judged")
    work.db.values("claim_states", "state VARCHAR", ([state] for state in work.study.claim_states))
    work.db.values("onset_states", "state VARCHAR", ([state] for state in work.study.onset_states))


def attach_onsets(work: Workspace, role: str) -> None:
    """Makes the view `claim_onsets`. `role` is the column that the caller cannot do without."""
    stays, pending = stays_read(work), work.study.pending_claims
    if not (stays.has(role) and stays.scale.dated):
        raise InputError(f"The claims need dates, and a column '{role}'. Name its header in the extract's 'columns'.")
    declare_claims(work)
    work.attach("work/claim_rows")
    work.db.load_macros("parsing")
    statuses = pending.statuses if pending else ()
    work.db.values("pending_statuses", "status VARCHAR", ([fold(status)] for status in statuses))
    work.db.view("claim_onsets", work.db.text("claim_onsets"))
    work.db.set(acceptance=pending.acceptance if pending else 0.0)
