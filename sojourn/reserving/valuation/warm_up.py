"""Compiles the kernel ahead of its first use, in a process of its own. `python -m` on this module does the same."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL, Popen
from typing import Any

import numpy as np
import polars as pl

from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.valuation.block import ValuationBlock, value_block
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.kernel.cache import is_kept_in
from sojourn.reserving.valuation.kernel.present import value_present_stays
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.contract import Contract


@contextmanager
def compiling_meanwhile(tell: Callable[[str], None]) -> Iterator[None]:
    """Have another process compile the kernel if it is not yet on disk, and `tell` the user.

    Nothing waits for that process or relies on it: a valuation takes what is on disk, and compiles the rest itself.
    """
    kernel: Any = value_present_stays
    folder = kernel.stats.cache_path
    with ExitStack() as stack:
        if folder is None:
            tell("The valuation is compiled on every run, for a minute. Set NUMBA_CACHE_DIR to a folder to keep it.")
        elif not is_kept_in(folder, kernel):
            tell("Compiling the valuation for this machine takes about a minute, on this first run only.")
            command = [sys.executable, "-P", "-m", __name__]
            with suppress(OSError):
                other = stack.enter_context(Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))
                stack.callback(other.kill)
        yield


def warm_up() -> None:
    """Value a made-up life, for its reserve and then its variance, in order to call each usual part of the kernel."""
    exits = {"well": "ill", "ill": "well"}
    basis = {
        ("all", state): StateTable("duration", "month", (to,), np.array([0.0, 24]), None, np.full((1, 1, 1), 0.1))
        for state, to in exits.items()
    }
    contract = {
        "end_age": 41,
        "annuities": [{"state": "ill", "amount": 1}],
        "premiums": [{"state": "well", "amount": 1}],
    }
    terms = terms_of(Contract.model_validate(contract), list(exits))
    life = pl.DataFrame({"state": ["well"], "duration": 0.0, "age": 480.0, "seniority": 0.0})
    block = ValuationBlock("all", "all", terms, life, np.ones((len(terms.amounts), 1)), np.inf)
    value_block(ValuationRequest(basis, DiscountCurve.flat(0.0), variance=True, cash_flows=True), block)


if __name__ == "__main__":
    warm_up()
