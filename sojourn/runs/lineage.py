"""Where a file of a run comes from."""

from collections.abc import Collection, Mapping

from pydantic import BaseModel


class Lineage(BaseModel):
    """`inputs` are the names and hashes of the user's files that the stage, or any stage behind it, has read."""

    file: str
    sha256: str
    stage: str
    inputs: list[tuple[str, str]]


def read_behind(stage: str, read: Mapping[str, Collection[str]], writer: Mapping[str, str]) -> set[str]:
    """Every dependency of a stage and of those whose files it read, given each file's `writer`."""
    stages, found = [stage], set[str]()
    for each in stages:
        found.update(read[each])
        stages += {writer[file] for name in read[each] if (file := name.removeprefix("file:")) in writer} - set(stages)
    return found
