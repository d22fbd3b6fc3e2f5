"""Lists a contract's terms as they apply to one life."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from sojourn.study.sections.contract import Contract
from sojourn.tables.covariates import covariate_name

# Under these keys, text is a state or a word of the study. Under any other, it names a column.
_WORDS = {"state", "to", "every", "paid", "counted_from", "by", "start", "amount_at", "of", "amounts"}
_SHOWN_FIRST, _SHOWN_BY_DEFAULT = ("state", "to", "amount"), ("every", "paid")


class OwnTerm(NamedTuple):
    """A `key` of the contract, the life's `value` for it, and the `column` of the extract that gave it, if one did."""

    key: str
    value: Any
    column: str | None = None


def own_terms(contract: Contract, life: Mapping[str, Any]) -> list[OwnTerm]:
    """Return the terms that the contract sets, with each column read on the `life`'s row."""
    return list(_terms(contract, "", life, is_word=False))


def _place(field: tuple[str, Any]) -> int:
    return _SHOWN_FIRST.index(field[0]) if field[0] in _SHOWN_FIRST else len(_SHOWN_FIRST)


def _terms(value: Any, key: str, life: Mapping[str, Any], *, is_word: bool) -> Iterator[OwnTerm]:
    if isinstance(value, BaseModel):
        for name, field in sorted(type(value).model_fields.items(), key=_place):
            if (inner := getattr(value, name)) is not None and (inner != field.default or name in _SHOWN_BY_DEFAULT):
                yield from _terms(inner, f"{key}.{field.alias or name}".lstrip("."), life, is_word=name in _WORDS)
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _terms(inner, f"{key}.{name if isinstance(name, str) else f'{name:g}'}", life, is_word=False)
    elif isinstance(value, tuple) and is_word:
        yield OwnTerm(key, ", ".join(value))
    elif isinstance(value, tuple):
        for number, inner in enumerate(value, 1):
            yield from _terms(inner, f"{key}[{number}]", life, is_word=False)
    elif isinstance(value, str) and not is_word:
        yield OwnTerm(key, life[covariate_name(value)], value)
    else:
        yield OwnTerm(key, value)
