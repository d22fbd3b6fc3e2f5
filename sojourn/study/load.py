"""Loads a study, and explains its mistakes to the person who wrote it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sojourn.core.errors import InputError, nearest
from sojourn.study import triangle_study
from sojourn.study.credit.schema import CreditStudy
from sojourn.study.document import Document
from sojourn.study.schema import Study
from sojourn.study.triangle_study import TriangleStudy
from sojourn.study.validation import closing, credit
from sojourn.study.values import Mistakes, Place

MAX_SHOWN = 10

AnyStudy = Study | CreditStudy | TriangleStudy
Schema = TypeVar("Schema", bound=BaseModel)


def load_study(path: Path) -> AnyStudy:
    """Load and check a study of lives, of credit or of triangles. Raise InputError with each mistake's line.

    A study of lives has no key `kind`. A study of triangles may leave it out if it has no `data` and no `states`.
    """
    document = Document.read(path)
    keys = document.content.keys()
    if document.content.get("kind") == "triangles" or ("triangles" in keys and not keys & {"kind", "data", "states"}):
        return _validate(document, TriangleStudy, triangle_study.mistakes)
    if "kind" in keys:
        return _validate(document, CreditStudy, credit.mistakes)
    return _validate(document, Study, closing.mistakes)


def load_closing(path: Path) -> Study:
    """Load a study of lives, and refuse any other kind."""
    if not isinstance(study := load_study(path), Study):
        raise InputError(f"{path} is not a study of lives. This command needs one, with 'data' and 'states'.")
    return study


def _validate(document: Document, schema: type[Schema], mistakes: Callable[[Schema], Mistakes]) -> Schema:
    return validated({"name": document.path.stem} | document.content, schema, mistakes, document.locate)


def validated(
    content: Any, schema: type[Schema], mistakes: Callable[[Schema], Mistakes], locate: Callable[[Place], str]
) -> Schema:
    """Check each key against the schema, then apply the rules in `mistakes`, which involve several keys.

    `locate` words the place of a mistake.
    """
    try:
        study = schema.model_validate(content)
    except ValidationError as error:
        faults = _explain_errors(error.errors(), schema)
    else:
        faults = list(mistakes(study))
        if not faults:
            return study
    lines = list(dict.fromkeys(f"{locate(place)}: {message}" for place, message in faults))
    more = [f"… and {len(lines) - MAX_SHOWN} more."] if len(lines) > MAX_SHOWN else []
    raise InputError("\n".join(lines[:MAX_SHOWN] + more))


def _explain_errors(errors: list[ErrorDetails], schema: type[BaseModel]) -> list[tuple[Place, str]]:
    """Return the place and a plain message for each of pydantic's errors, without those that others cause."""
    if fundamental := [error for error in errors if error["loc"] in (("format_version",), ("kind",))]:
        errors = fundamental  # The other complaints would only be about keys from a newer release or another kind.
    # A mistyped key is reported as both unknown and missing. Keep only the first.
    mistyped = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    return [
        (error["loc"], _message(error, schema))
        for error in errors
        if not (error["type"] == "missing" and error["loc"][:-1] in mistyped)
    ]


def _message(error: ErrorDetails, schema: type[BaseModel]) -> str:
    """Reword one of pydantic's errors for the author of the study."""
    value, key = error["input"], str(error["loc"][-1]) if error["loc"] else ""
    match error["type"]:
        case "extra_forbidden" if schema is Study and error["loc"] == ("ratings",):
            return "only a credit study has ratings. Add 'kind: credit'."
        case "literal_error" if error["loc"] == ("kind",):
            return f"'{value}' is not allowed here. {nearest(str(value), ('credit', 'triangles'))}"
        case "extra_forbidden":
            return f"unknown key '{key}'. {nearest(key, _keys_at(schema, error['loc'][:-1]))}"
        case "missing":
            return f"the key '{key}' is missing."
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"'{value}' is not allowed here. {nearest(str(value), choices)}"
        case "value_error":
            return f"{str(error['ctx']['error']).rstrip('.')}."
        case "model_type" | "dict_type":
            return "expected keys and values here, indented below it or as {key: value}."
        case "tuple_type" | "list_type":
            return "expected a list here, each item after a dash or as [one, two]."
        case "float_parsing" | "int_parsing":
            return f"expected a number such as 12 or 0.02, not '{value}'."
    message = error["msg"].replace("Input should", "this should").replace("String should", "this should")
    return f"{message}, but it is empty." if value is None else f"{message}."


def _keys_at(annotation: Any, place: Place) -> list[str]:
    """Return the keys that the schema allows at `place`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        return _keys_at(fields.get(str(place[0])), place[1:]) if place else list(fields)
    inner = place[1:] if get_origin(annotation) in (dict, tuple, list) else place
    return [key for argument in get_args(annotation) for key in _keys_at(argument, inner)]
