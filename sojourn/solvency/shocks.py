"""The standard formula's shocks to the rates of transition, as changes to a basis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from sojourn.core.units import Unit, convert
from sojourn.experience.rate_shocks import Line, RateShock
from sojourn.experience.state_table import Basis
from sojourn.solvency.rules import Rules
from sojourn.study.sections.solvency import Nature
from sojourn.tables.solvency import CapitalModule, Risk

Natures = Mapping[str, Mapping[str, Nature]]
"""What each transition is, such as a death or a recovery, by its state and its destination."""


@dataclass(frozen=True)
class Shock:
    """The tables that one shock changes.

    `tables` replace those of the basis for good, and `first_year` replace them for the first 12 months.
    A `one_sided` shock applies only to the policies whose reserve it raises.
    """

    risk: Risk
    tables: Basis = field(default_factory=dict)
    first_year: Basis = field(default_factory=dict)
    one_sided: bool = True


def shocks(basis: Basis, natures: Natures, step: Unit, module: CapitalModule, rules: Rules) -> Iterator[Shock]:
    """Yield the shocks to the rates of the life or the SLT health module.

    A rate is 1 − exp(−intensity × step), for all the exits of one nature together. Lapse and catastrophe rates are
    yearly whatever the `step`.
    """

    def times(parameter: str, period: Unit = step) -> RateShock:
        return RateShock((), convert(1, period, "month"), Line(1 + rules[parameter]))

    def scaled(nature: Nature, parameter: str, tables: Basis = basis, period: Unit = step) -> Basis:
        return _shocked_tables(tables, natures, nature, times(parameter, period))

    fewer_recoveries = times("recovery")
    if module == CapitalModule.SLT_HEALTH:
        # A high recovery rate is shocked through its complement, the rate of persistency.
        by_persistency = Line(1 + rules["persistency"], -rules["persistency"])
        fewer_recoveries = replace(fewer_recoveries, threshold=rules["recovery_threshold"], above=by_persistency)
    limit = rules["lapse_down_limit"]
    fewer_lapses = replace(times("lapse_down", "year"), threshold=limit / -rules["lapse_down"], above=Line(1, -limit))
    catastrophe = RateShock((), 12, Line(1, rules["life_catastrophe"]))

    yield Shock(Risk.MORTALITY, scaled("death", "mortality"))
    yield Shock(Risk.LONGEVITY, scaled("death", "longevity"))

    slower_recovery = _shocked_tables(basis, natures, "recovery", fewer_recoveries)
    first_year = scaled("inception", "inception_first_year", {**basis, **slower_recovery})
    later_years = scaled("inception", "inception_later", {**basis, **slower_recovery})
    yield Shock(Risk.DISABILITY, {**slower_recovery, **later_years}, first_year, one_sided=False)

    yield Shock(Risk.LAPSE_UP, scaled("lapse", "lapse_up", period="year"))
    yield Shock(Risk.LAPSE_DOWN, _shocked_tables(basis, natures, "lapse", fewer_lapses))
    if module == CapitalModule.LIFE:
        yield Shock(Risk.CATASTROPHE, first_year=_shocked_tables(basis, natures, "death", catastrophe))


def exits_of(natures: Natures, state: str, nature: Nature) -> list[str]:
    """Return the destinations of the exits from `state` that are of this nature."""
    return [to for to, exit_nature in natures.get(state, {}).items() if exit_nature == nature]


def _shocked_tables(basis: Basis, natures: Natures, nature: Nature, change: RateShock) -> Basis:
    """Return the tables that have exits of this nature, with the `change` made to those exits.

    Where they have effects, the table only carries the shock, and the valuation applies it to each life's own rates.
    Made in the table, an addition would be multiplied by the life's relativity, and a threshold met by the wrong lives.
    """
    tables = {}
    for (segment, state), table in basis.items():
        shock = replace(change, exits=tuple(to for to in table.exits if to in exits_of(natures, state, nature)))
        if any(effect.to in shock.exits for effect in table.effects):
            tables[segment, state] = replace(table, shocks=(*table.shocks, shock))
        elif shock.exits:
            rows, intensities = [table.exits.index(to) for to in shock.exits], table.intensities.copy()
            intensities[rows] = shock.applied_to(intensities[rows], convert(1, table.unit, "month"))
            tables[segment, state] = replace(table, intensities=intensities)
    return tables
