"""Finds the modules that a stage's results depend on."""

import ast
from collections.abc import Iterator
from pathlib import Path

from sojourn.database import ROOT


def modules_behind(*modules: str) -> list[Path]:
    """These modules' files, and those of every module of ours that they import, directly or not."""
    found: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and (path := _file_of(module)):
            found[module] = path
            waiting += [module.rpartition(".")[0], *_imports(ast.parse(path.read_bytes()))]
    return sorted(found.values())


def _file_of(module: str) -> Path | None:
    if module.partition(".")[0] not in ("sojourn", "tasks"):
        return None
    base = ROOT.joinpath(*module.split("."))
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


def _imports(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)
