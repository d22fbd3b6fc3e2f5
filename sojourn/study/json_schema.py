"""Builds the JSON Schema of a study file, for editors.

Pydantic's own schema describes the values once they are loaded. This one describes them as they may be written: the
loader reads every scalar as text, fills placeholders and expands shorthands.
"""

import json
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from sojourn.core.periods import PLACEHOLDER
from sojourn.study.credit.schema import CreditStudy
from sojourn.study.schema import Study
from sojourn.study.sections.sources import Source
from sojourn.study.triangle_study import TriangleStudy

Json = dict[str, Any]

KINDS: dict[str, type[BaseModel]] = {"lives": Study, "credit": CreditStudy, "triangles": TriangleStudy}

# The first entry of each `type` is the intended one, which the manual shows. The others are accepted too.
# In JSON Schema, `pattern` applies only to strings, and bounds only to numbers.
_TEXT: Json = {"type": ["string", "number", "boolean"]}
_NUMBER: Json = {"type": ["number", "string"], "pattern": rf"^[-+]?[0-9_.]+([eE][-+]?[0-9]+)?$|{PLACEHOLDER.pattern}"}
_INTEGER: Json = {"type": ["integer", "string"], "pattern": rf"^[-+]?[0-9_]+(\.0+)?$|{PLACEHOLDER.pattern}"}
_DATE: Json = {
    "title": "date",
    "type": ["string"],
    "pattern": rf"^[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}$|{PLACEHOLDER.pattern}",
}
_BOOLEAN_WORDS = ("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "1", "0")
_SPELLINGS = dict.fromkeys(spell(word) for word in _BOOLEAN_WORDS for spell in (str.lower, str.title, str.upper))
_BOOLEAN: Json = {"type": ["boolean", "string"], "pattern": f"^({'|'.join(_SPELLINGS)})$"}
_NULL: Json = {"type": "null"}

SHORTHANDS: dict[str, Callable[[Json], list[Json]]] = {
    "listed": lambda many: [many["items"]],
    "_rate_or_rules": lambda forms: [forms["anyOf"][-1]["items"]],
    "_by_cause": lambda by_name: [by_name["additionalProperties"]],
    "_single_break": lambda _: [_NUMBER],
    "_bare_name": lambda _: [_NULL],
    "_cron_alone": lambda _: [_TEXT, _NULL],
    "_days_alone": lambda _: [_NUMBER | {"exclusiveMinimum": 0}],
    "_discount": lambda _: [{"type": ["string"], "minLength": 1}],
    "_expand_tail": lambda _: [_NUMBER | {"exclusiveMinimum": 0}, {"enum": ["exponential"]}],
}
"""The short forms of a value, given the schema of its full form. The key is the validator that expands them."""


class _AsWritten(GenerateJsonSchema):
    """Pydantic's schema generator, changed to accept what the loader accepts and to keep keys in their order."""

    def sort(self, value: Json, parent_key: str | None = None) -> Json:
        return value

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def get_union_of_schemas(self, schemas: list[Json]) -> Json:
        return self.get_flattened_anyof(schemas)

    def str_schema(self, schema: core_schema.StringSchema) -> Json:
        return super().str_schema(schema) | _TEXT

    def float_schema(self, schema: core_schema.FloatSchema) -> Json:
        return super().float_schema(schema) | _NUMBER

    def int_schema(self, schema: core_schema.IntSchema) -> Json:
        return super().int_schema(schema) | _INTEGER

    def bool_schema(self, schema: core_schema.BoolSchema) -> Json:
        return dict(_BOOLEAN)

    def date_schema(self, schema: core_schema.DateSchema) -> Json:
        return dict(_DATE)

    def literal_schema(self, schema: core_schema.LiteralSchema) -> Json:
        words = [str(choice) for choice in schema["expected"]]
        return {"enum": [*words, *(int(word) for word in words if word.isdigit())]}

    def dict_schema(self, schema: core_schema.DictSchema) -> Json:
        generated = {"type": "object", "additionalProperties": self.generate_inner(schema["values_schema"])}
        if "enum" in (keys := self.generate_inner(schema["keys_schema"])):
            generated["propertyNames"] = keys
        self.update_with_validations(generated, schema, self.ValidationsMapping.object)
        return generated

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> Json:
        full = super().function_before_schema(schema)
        short_forms = SHORTHANDS.get(schema["function"]["function"].__name__)
        return self.get_flattened_anyof([full, *short_forms(full)]) if short_forms else full

    def model_schema(self, schema: core_schema.ModelSchema) -> Json:
        generated, section = super().model_schema(schema), schema["cls"]
        if "anyOf" in generated:  # A section with a shorthand: only its full form has keys.
            generated["anyOf"][0]["additionalProperties"] = generated.pop("additionalProperties")
        if issubclass(section, Source):
            generated["properties"]["columns"]["description"] += (
                f" Roles: {', '.join(f'`{role}`' for role in section.ROLES)}."
            )
        if section in KINDS.values():
            generated["required"].remove("name")
            # List the study's own keys before those that it inherits.
            owners = [vars(part).get("__annotations__", {}) for part in section.__mro__]
            keys = generated["properties"]
            generated["properties"] = {key: keys[key] for owner in owners for key in owner if key in keys} | keys
        return generated


def study_schema() -> Json:
    """Return the schema of any study. It tells the three kinds apart as `load_study` does.

    Rules that involve several keys are left to the loader.
    """
    roots, definitions = models_json_schema(
        [(kind, "validation") for kind in KINDS.values()], schema_generator=_AsWritten
    )
    lives, credit, triangles = roots.values()
    declared_triangles = {"required": ["kind"], "properties": {"kind": {"const": "triangles"}}}
    implied_triangles = {"required": ["triangles"], "properties": dict.fromkeys(("kind", "data", "states"), False)}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A Sojourn study",
        "type": "object",
        "if": {"anyOf": [declared_triangles, implied_triangles]},
        "then": triangles,
        "else": {"if": {"required": ["kind"]}, "then": credit, "else": lives},
    } | definitions


def schema_text() -> str:
    """Return the schema as the text of study.schema.json."""
    return json.dumps(study_schema(), indent=1) + "\n"
