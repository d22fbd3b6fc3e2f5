"""Sets Prefect up for a command: its own embedded server, and silence."""

import os
from pathlib import Path


def configure_prefect() -> None:
    """Call before importing Prefect. A server is used only if PREFECT_API_URL names one.

    Sojourn keeps its own Prefect home, so that a profile set up for other work never receives these runs.
    """
    settings = {
        "PREFECT_HOME": str(Path.home() / ".sojourn" / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
        "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_TO_API_ENABLED": "false",
    }
    for name, value in settings.items():
        os.environ.setdefault(name, value)
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
