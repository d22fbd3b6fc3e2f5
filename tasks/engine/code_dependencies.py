"""Finds the code that a stage's results depend on."""

import ast
import platform
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import sojourn
from sojourn.core.database import ROOT

_LIBRARIES = ("prefect", "great-expectations", "duckdb", "polars", "numpy", "numba", "scipy", "statsmodels", "altair")


@cache
def versions() -> dict[str, str]:
    """Return the versions of Sojourn, Python and the libraries that can change a result."""
    ours = {"sojourn": sojourn.__version__, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


class CodeDependencies:
    """Follows the imports of Sojourn's modules. Each module is read once, however many stages import it."""

    def __init__(self) -> None:
        self._read: dict[str, tuple[list[Path], tuple[str, ...]]] = {}

    def files_of(self, *modules: str) -> list[Path]:
        """Return the files of these modules, and of every module of ours that they import, directly or not."""
        files: dict[str, list[Path]] = {}
        waiting = list(modules)
        while waiting:
            if (module := waiting.pop()) not in files:
                if module not in self._read:
                    self._read[module] = _files_and_imports(module)
                files[module], imported = self._read[module]
                waiting += imported
        return sorted(path for paths in files.values() for path in paths)


def _files_and_imports(module: str) -> tuple[list[Path], tuple[str, ...]]:
    """Return a module's files and the names that it imports. Both are empty for a module that is not ours."""
    if module.partition(".")[0] in ("sojourn", "tasks"):
        base = ROOT.joinpath(*module.split("."))
        # A package's parameters are part of its code.
        for path, data in ((base.with_suffix(".py"), ()), (base / "__init__.py", base.glob("*.yaml"))):
            if path.is_file():
                return [path, *data], (module.rpartition(".")[0], *_imported_by(path.read_bytes()))
    return [], ()


@lru_cache(maxsize=2048)
def _imported_by(source: bytes) -> tuple[str, ...]:
    return tuple(_imports(ast.parse(source)))


def _imports(node: ast.AST) -> Iterator[str]:
    """Yield the modules that a syntax tree may import at run time, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child)
