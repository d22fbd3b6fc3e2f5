"""Turns the dates at which lives' terms end into ages, for other lives that are given the same terms."""

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE


def ages_at_dates(own: LifeTerms, header: str) -> Floats:
    """Return each life's age on its date in a column, in years and to the nearest month."""
    months = np.round(own.readings[LifeClock.AGE] + own.until_end_age(header))
    return np.asarray(np.minimum(months / 12, HIGHEST_END_AGE))
