"""The book of the `disability` template without its rating factors, so that its laws are the whole truth."""

import yaml

from sojourn.simulation.books import DISABILITY
from sojourn.simulation.portfolio import write_stays
from sojourn.simulation.starter import write_template


def plain_disability_study(folder, lives, seed):
    """Writes the extract, and returns the template's data, states and segments."""
    content = yaml.safe_load(write_template(folder, "disability", lives=1).read_text())
    write_stays(DISABILITY, folder, lives, seed)
    for state in content["states"].values():
        state.pop("factors", None)
    return {key: content[key] for key in ("data", "states", "segments")}
