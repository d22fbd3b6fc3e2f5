"""Gives all of a life's rows its date of subscription, and lists the lives that have none."""

from sojourn.data.episodes.builder import StayBuilder
from sojourn.tables.data import UNDATED_LIVES


def share_subscriptions(builder: StayBuilder, key: str) -> None:
    """Fill in the view `typed_KEY` of the extract that describes the lives, if it has dates of subscription."""
    db, typed, roles = builder.db, f"typed_{key}", builder.typed[key].headers
    if "subscribed" not in roles or not db.rows(f"SELECT 1 FROM {typed} WHERE subscribed IS NULL LIMIT 1"):
        return
    # A shape with an active state has one row per life.
    if "id" in roles and builder.study.data.active_state is None:
        time = '"time"' if "time" in roles else "start"
        db.store(f"dated_{key}", builder.sql("episodes/shared_subscriptions", typed=typed, time=time))
        db.view(typed, f"SELECT * FROM dated_{key}")
    builder.extra_tables[UNDATED_LIVES] = builder.sql("episodes/undated_lives", typed=typed)
