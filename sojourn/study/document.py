"""Reads YAML into plain values, remembering the line of each."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sojourn.errors import InputError
from sojourn.reading.text import read_text
from sojourn.study.values import Place

MAX_VALUES = 100_000
MAX_DEPTH = 30


@dataclass
class Document:
    """Every scalar but null stays text, so that codes such as `01` and `no` survive. The schema types them."""

    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls(path)
        try:
            root = yaml.compose(read_text(path), yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            advice = "Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else "Check indents and brackets."
            raise InputError(f"{path}, line {line}: this is not valid YAML: {error.problem}. {advice}") from None
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"{path} is not a YAML file.") from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} holds no keys. A study is a YAML file; `sojourn init` writes one to start from.")
        document.content = document._value(root, ())
        return document

    def locate(self, place: Place) -> str:
        """The file, the line and the key path of `place`, or of the nearest thing above it that was written."""
        written: Place = ()
        for step in place:
            if (*written, step) in self.lines:
                written = (*written, step)
        keys = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in written).lstrip(".")
        return f"{self.path}, line {self.lines.get(written, 1)}" + (f", {keys}" if keys else "")

    def _value(self, node: yaml.Node, place: Place) -> Any:
        if len(self.lines) > MAX_VALUES or len(place) > MAX_DEPTH:
            raise InputError(f"{self.path} expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            self.lines |= {(*place, index): item.start_mark.line + 1 for index, item in enumerate(node.value)}
            return [self._value(item, (*place, index)) for index, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            where = f"{self.path}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be plain text.")
            if key.value in own:
                raise InputError(f"{where}: '{key.value}' is given twice. Keep one.")
            self.lines[*place, key.value] = key.start_mark.line + 1
            value = self._value(item, (*place, key.value))
            if key.tag.endswith(":merge") and isinstance(value, dict):
                merged |= value
            else:
                own[key.value] = value
        return merged | own
