"""Lists the scenarios under which the open stays are valued again, and tabulates their reserves."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from sojourn.core.mapper import Mapper
from sojourn.core.messages import Message, Numeral
from sojourn.reserving.valuation.revalue import Revaluer
from sojourn.study.schema import Study
from sojourn.study.sections.valuation import Change, Scenario
from sojourn.tables.valuation import SensitivityKind

_LONGEST_NAME = 200
_SCHEMA = dict.fromkeys(("kind", "scenario", "state", "to"), pl.String) | {"best_estimate": pl.Float64}
USUAL_NAMES = _RATES_UP, _RATES_DOWN, _EXPENSES_UP, _INFLATION_UP, NO_PROJECTION = (
    Message("discount rates +1 point"),
    Message("discount rates -1 point"),
    Message("expenses %(change)s", change=Numeral("+10%")),
    Message("inflation +1 point"),
    Message("no projected trend"),
)


class Sensitivity(NamedTuple):
    """A scenario, with the transition that it raises if it raises just one."""

    kind: SensitivityKind
    scenario: Scenario
    state: str | None = None
    to: str | None = None


def list_sensitivities(study: Study) -> list[Sensitivity]:
    """Return each valued transition raised by 10%, the usual changes of rates and expenses, and the study's own."""
    assert study.valuation is not None
    usual = [Scenario(name=_RATES_UP, discount=0.01), Scenario(name=_RATES_DOWN, discount=-0.01)]
    if any(contract.expenses for contract in study.contracts.values()):
        usual += [Scenario(name=_EXPENSES_UP, expenses=1.1), Scenario(name=_INFLATION_UP, inflation=0.01)]
    return [
        *(_raised_transition(state, to) for state in study.valued_states for to in study.graph[state]),
        *(Sensitivity(SensitivityKind.USUAL, scenario) for scenario in usual),
        *(Sensitivity(SensitivityKind.OWN, scenario) for scenario in study.valuation.sensitivities),
    ]


def sensitivity_table(
    sensitivities: Sequence[Sensitivity],
    revaluer: Revaluer,
    reserve: float,
    mapper: Mapper = map,
    has_trends: bool = False,
) -> pl.DataFrame:
    """Return the reserve under each scenario, and its change from the central `reserve`.

    If the basis `has_trends`, a last row leaves their projection out.
    """
    totals = mapper(revaluer.under, [sensitivity.scenario for sensitivity in sensitivities])
    rows = [
        (kind, scenario.name, state, to, total)
        for (kind, scenario, state, to), total in zip(sensitivities, totals, strict=True)
    ]
    if has_trends:
        rows.append((SensitivityKind.USUAL, NO_PROJECTION, None, None, revaluer.unprojected()))
    # The gate would pass over a NaN as an empty cell.
    table = pl.DataFrame(rows, _SCHEMA, orient="row").fill_nan(float("inf"))
    return table.with_columns(change=pl.col("best_estimate") - reserve)


def _raised_transition(state: str, to: str) -> Sensitivity:
    change = Change(state=state, to=(to,), factor=1.1)
    scenario = Scenario(name=f"{state} to {to} +10%"[:_LONGEST_NAME], transitions=(change,))
    return Sensitivity(SensitivityKind.TRANSITION, scenario, state, to)
