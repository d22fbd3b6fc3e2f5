"""Checks a run's folder against its manifest."""

from pathlib import Path

from sojourn.runs.hashing import hash_file
from sojourn.runs.manifest import Manifest


def differences(folder: Path, manifest: Manifest) -> list[str]:
    """One line for each input or output that is missing, changed or not accounted for."""
    found = []
    for item in manifest.inputs:
        moved = hash_file(folder / item.relative) if item.relative else None
        if (now := moved or hash_file(Path(item.path))) != item.sha256:
            found.append(f"input {item.path} {'has changed' if now else 'is missing'}")
    for name, sha256 in manifest.outputs.items():
        if (now := hash_file(folder / name)) != sha256:
            found.append(f"output {name} {'has changed' if now else 'is missing'}")
    for subfolder in sorted({name.partition("/")[0] for name in manifest.outputs if "/" in name}):
        present = (path.relative_to(folder).as_posix() for path in sorted((folder / subfolder).glob("[!.]*")))
        found += [f"{name} is not an output of this run" for name in present if name not in manifest.outputs]
    return found
