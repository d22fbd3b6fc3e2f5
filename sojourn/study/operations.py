"""To be written."""

from sojourn.study.values import Section


class Operated(Section):
    """What every kind of study says of how it is run."""
