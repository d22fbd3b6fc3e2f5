"""Multi-state experience tables and best-estimate reserves.

The names in `__all__` are the library's public surface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sojourn.core.errors import FitError, InputError, SojournError, SojournWarning

if TYPE_CHECKING:
    from sojourn.credit import ordinal_migration
    from sojourn.experience.estimators import aalen_johansen, crude_rates, kaplan_meier, nelson_aalen
    from sojourn.experience.smoothing.public import whittaker, whittaker_poisson
    from sojourn.models.panel import panel_markov
    from sojourn.models.regression import aalen_additive, cox, logrank, parametric
    from sojourn.reserving.from_frames.public import value
    from sojourn.reserving.triangles.public import mack
    from sojourn.reserving.yield_curves import smith_wilson
    from sojourn.runs import open_run

__version__ = "0.1.0"

__all__ = [
    "FitError",
    "InputError",
    "SojournError",
    "SojournWarning",
    "aalen_additive",
    "aalen_johansen",
    "cox",
    "crude_rates",
    "kaplan_meier",
    "logrank",
    "mack",
    "nelson_aalen",
    "open_run",
    "ordinal_migration",
    "panel_markov",
    "parametric",
    "smith_wilson",
    "value",
    "whittaker",
    "whittaker_poisson",
]

# Loaded on first use, so that `sojourn --help` waits for neither Polars nor SciPy.
_HOMES = {
    "aalen_johansen": "experience.estimators",
    "crude_rates": "experience.estimators",
    "kaplan_meier": "experience.estimators",
    "nelson_aalen": "experience.estimators",
    "logrank": "models.regression",
    "cox": "models.regression",
    "aalen_additive": "models.regression",
    "parametric": "models.regression",
    "panel_markov": "models.panel",
    "open_run": "runs",
    "mack": "reserving.triangles.public",
    "smith_wilson": "reserving.yield_curves",
    "value": "reserving.from_frames.public",
    "ordinal_migration": "credit",
    "whittaker": "experience.smoothing.public",
    "whittaker_poisson": "experience.smoothing.public",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute '{name}'")
    return getattr(import_module(f"sojourn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
