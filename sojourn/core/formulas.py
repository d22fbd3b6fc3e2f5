"""Reads formulas such as `sex * log(age) + C(`job class`)` and turns them into columns of numbers.

A formula is parsed and never evaluated, so it cannot run code. The study file imports this module,
so NumPy and Polars are loaded only once there are data.

An effect is one part of a formula, such as `sex` or `sex:log(age)`. A term is one column of numbers: an effect has a
term for each level of its factors.
"""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

from sojourn.core.errors import InputError, nearest
from sojourn.core.labels import distinct_labels
from sojourn.core.messages import Message

if TYPE_CHECKING:
    import polars as pl

    from sojourn.core.arrays import Floats

FUNCTIONS = ("C", "log", "sqrt", "square")
SMOOTH = "smooth"
"""The further function of a state's rating factors."""
MAX_TOKENS = 300
MAX_TERMS = 200
# A column is collinear with others if they leave less than this share of its sum of squares unexplained.
COLLINEAR_SHARE = 1e-10
# Of those others, only the ones with at least this coefficient are named.
LEAST_NAMED_COEFFICIENT = 1e-6
# A term that varies by less than this share of its size is constant but for rounding.
CONSTANT_SHARE = 1e-11

_PLAIN_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"`(?P<quoted>[^`]+)`|(?P<name>{_PLAIN_NAME})|(?P<sign>[+*:()1])|(?P<other>\S)")
_GRAMMAR_ADVICE = (
    "Join columns with +, : (interaction) or * (both), put a header with spaces or signs in `backquotes`, "
    f"and use only the functions {', '.join(FUNCTIONS)}, each on one column."
)


class BadRows(InputError):
    """A fault in the rows of a frame at `positions`, counted from 0. A caller may restate it with other row numbers."""

    def __init__(self, fault: Message, positions: Any, advice: Message) -> None:
        self.fault, self.positions, self.advice = fault, positions, advice
        shown = ", ".join(str(position + 1) for position in positions[:5])
        if len(positions) == 1:
            rows = Message("row %(row)s", row=shown)
        else:
            rows = Message("%(count)s rows (first: %(rows)s)", count=len(positions), rows=shown)
        super().__init__(self.located_in(rows))

    def located_in(self, rows: Message) -> Message:
        """Word the fault, with `rows` to say where it is."""
        return Message("%(fault)s in %(rows)s. %(advice)s", fault=self.fault, rows=rows, advice=self.advice)

    def __reduce__(self) -> tuple[Any, ...]:
        """Tell pickle how to rebuild the error."""
        return type(self), (self.fault, self.positions, self.advice)


class Variable(NamedTuple):
    """A column of the data, perhaps inside one of `FUNCTIONS`."""

    column: str
    function: str = ""

    @property
    def label(self) -> str:
        """Its name in a term. `C` is not shown, since the level that follows says as much."""
        return self.column if self.function in ("", "C") else f"{self.function}({self.column})"

    @property
    def as_written(self) -> str:
        """Its name as a formula must spell it, which no other variable shares."""
        column = self.column if re.fullmatch(_PLAIN_NAME, self.column) else f"`{self.column}`"
        return f"{self.function}({column})" if self.function else column

    def transformed(self, values: "pl.Series") -> "Floats":
        """Return its function of a column of numbers. That is not finite for a blank, or outside the domain."""
        import numpy as np

        functions: dict[str, Any] = {"": np.asarray, "log": np.log, "sqrt": np.sqrt, "square": np.square}
        with np.errstate(all="ignore"):
            return np.asarray(functions[self.function](values.cast(float).to_numpy()))


Effect = tuple[Variable, ...]
"""One variable, or several that interact."""
TermParts = tuple[tuple[Variable, int | None], ...]
"""The variables whose product is a term, each with the index of its level, or None if it is a number."""


def formula_columns(formula: str) -> tuple[str, ...]:
    """Return the columns that `formula` reads, or raise `InputError` if it is invalid. The formula `1` reads none."""
    return tuple(dict.fromkeys(variable.column for effect in _parse_effects(formula) for variable in effect))


def factor_effects(formula: str) -> list[Effect]:
    """Return the effects of a state's rating factors, main effects first, or raise `InputError`."""
    return _parse_effects(formula, (*FUNCTIONS, SMOOTH))


def effect_name(effect: Effect) -> str:
    """Return one effect as it is written in a formula."""
    return ":".join(variable.as_written for variable in effect)


def effect_variables(written: str) -> Effect:
    """Return the variables of one effect, as they are written in a formula."""
    [effect] = _parse_effects(written)
    return effect


def stands_alone(formula: str, column: str) -> bool:
    """Return whether `column` is in no function and no interaction of `formula`."""
    effects = [effect for effect in _parse_effects(formula) if any(variable.column == column for variable in effect)]
    return all(effect == (Variable(column),) for effect in effects)


def _parse_effects(formula: str, functions: Sequence[str] = FUNCTIONS) -> list[Effect]:
    """Return the effects of `formula`, main effects first.

    Each name is replaced by a placeholder, so that Python's parser sees only placeholders and a few signs.
    """
    if not isinstance(formula, str):
        raise InputError(f"A formula is text, not {type(formula).__name__}. {_GRAMMAR_ADVICE}")
    names: dict[str, str] = {}
    tokens = []
    for match in _TOKEN.finditer(formula.lstrip().removeprefix("~")):
        if match["other"]:
            raise InputError(f"A formula cannot hold '{match['other']}'. {_GRAMMAR_ADVICE}")
        if match["sign"]:
            tokens.append(match["sign"].replace(":", "**"))  # ** binds more tightly than *, as : must
        else:
            tokens.append(f"v{len(names)}")
            names[tokens[-1]] = match["quoted"] or match["name"]
    if len(tokens) > MAX_TOKENS:
        raise InputError(f"The formula has more than {MAX_TOKENS} names and signs. Shorten it.")
    try:
        effects = _expand_effects(ast.parse(" ".join(tokens), mode="eval").body, names, functions)
    except SyntaxError:
        raise InputError(f"The formula '{formula}' cannot be read. {_GRAMMAR_ADVICE}") from None
    return sorted(filter(None, effects), key=len)


def _expand_effects(node: ast.expr, names: dict[str, str], functions: Sequence[str]) -> list[Effect]:
    """Return the effects of a parsed formula. `names` maps each placeholder to its name. `1` is the empty effect."""
    match node:
        case ast.Constant():
            return [()]
        case ast.Name(name):
            return [(Variable(names[name]),)]
        case ast.Call(ast.Name(function), [ast.Name(name)], []):
            if names[function] not in functions:
                raise InputError(
                    f"A formula has no function '{names[function]}'. {nearest(names[function], functions)}"
                )
            return [(Variable(names[name], names[function]),)]
        case ast.BinOp(first, sign, second):
            left, right = _expand_effects(first, names, functions), _expand_effects(second, names, functions)
            separate = [] if isinstance(sign, ast.Pow) else left + right
            crossed = [] if isinstance(sign, ast.Add) else [tuple(dict.fromkeys(a + b)) for a in left for b in right]
            effects: dict[frozenset[Variable], Effect] = {}
            for effect in separate + crossed:
                effects.setdefault(frozenset(effect), effect)
            _refuse_too_many_terms(len(effects))
            return list(effects.values())
    raise SyntaxError


def _refuse_too_many_terms(terms: int, cause: str = "The formula") -> None:
    if terms > MAX_TERMS:
        raise InputError(f"{cause} makes more than {MAX_TERMS} terms. Group levels or drop interactions.")


@dataclass(frozen=True)
class Scaling:
    """The centre and the spread of each term. A model is fitted on scaled terms, so that their units do not matter."""

    centre: "Floats"
    spread: "Floats"

    @classmethod
    def of(cls, matrix: "Floats", weights: "Floats | None" = None) -> "Scaling":
        """Take the mean and the range of `matrix`, which is by row and term. `weights` weights its rows in the mean."""
        centre = matrix.mean(axis=0) if weights is None else weights @ matrix / weights.sum()
        return cls(centre, matrix.max(axis=0) - matrix.min(axis=0))

    def apply(self, matrix: "Floats") -> "Floats":
        """Return `matrix` less the centre and divided by the spread."""
        return (matrix - self.centre) / self.spread


@dataclass(frozen=True)
class Design:
    """A formula with the levels that it was fitted on. The first level of each factor is its base.

    `terms` names the columns of `matrix`, which has no intercept. `effects` names the part of the formula that each
    term comes from. `levels` maps each factor's column to its sorted levels.
    """

    formula: str
    terms: list[str]
    effects: list[str]
    levels: dict[str, list[Any]]
    term_parts: list[TermParts]

    @classmethod
    def fit(cls, frame: "pl.DataFrame", formula: str, base_levels: Mapping[str, Any] | None = None) -> "Design":
        """Work out the terms of `formula` on `frame`. Blanks, and constant or collinear terms, are refused.

        Text columns and those in C() are factors. `base_levels` names the base of some of them.
        """
        effects = _parse_effects(formula)
        levels = {}
        factors = set()
        for variable in dict.fromkeys(variable for effect in effects for variable in effect):
            values = _column_without_blanks(frame, variable.column)
            if variable.function == "C" or not (variable.function or _is_numeric(values)):
                factors.add(variable)
                levels[variable.column] = _sorted_levels(values)
        for column, base in (base_levels or {}).items():
            if column not in levels:
                raise InputError(f"'{column}' is not a factor of the formula, so it has no base level.")
            if base not in levels[column]:
                level_names = map(str, levels[column])
                raise InputError(f"Column '{column}' has no level '{base}'. {nearest(str(base), level_names)}")
            levels[column].insert(0, levels[column].pop(levels[column].index(base)))

        present = {frozenset(effect) for effect in [(), *effects]}
        term_parts: list[TermParts] = []
        effect_names: list[str] = []
        for effect, effect_name in zip(effects, _effect_names(effects), strict=True):
            choices: list[Sequence[int | None]] = []
            for variable in effect:
                # As in R, a factor keeps its first level only where no simpler effect stands for it.
                first = int(frozenset(effect) - {variable} in present)
                choices.append(range(first, len(levels[variable.column])) if variable in factors else [None])
            _refuse_too_many_terms(len(term_parts) + prod(map(len, choices)))
            for combination in product(*choices):
                term_parts.append(tuple(zip(effect, combination, strict=True)))
                effect_names.append(effect_name)
        terms = _term_names(term_parts, levels)
        design = cls(formula, terms, effect_names, levels, term_parts)
        _refuse_constant_or_collinear(design.matrix(frame), terms)
        return design

    def involving(self, columns: Sequence[str]) -> list[bool]:
        """Return whether each term reads one of `columns`, which must all be in the formula."""
        in_formula = formula_columns(self.formula)
        if unknown := [column for column in columns if column not in in_formula]:
            raise InputError(f"'{unknown[0]}' is not a column of the formula. {nearest(unknown[0], in_formula)}")
        return [any(variable.column in columns for variable, _ in parts) for parts in self.term_parts]

    def matrix(self, frame: "pl.DataFrame") -> "Floats":
        """Return the terms of `frame`, by row and term. A level that the fit never saw is refused."""
        import numpy as np

        matrix = np.ones((frame.height, len(self.terms)), order="F")
        encoded: dict[Variable, Any] = {}
        for index, parts in enumerate(self.term_parts):
            for variable, level in parts:
                if variable not in encoded:
                    values = _column_without_blanks(frame, variable.column)
                    is_factor = level is not None
                    encoded[variable] = (
                        _level_indices(values, self.levels[values.name])
                        if is_factor
                        else _transformed_numbers(values, variable)
                    )
                with np.errstate(over="ignore", invalid="ignore"):
                    matrix[:, index] *= encoded[variable] if level is None else encoded[variable] == level
            if not np.isfinite(matrix[:, index]).all():
                where = np.flatnonzero(~np.isfinite(matrix[:, index]))
                raise BadRows(
                    Message("The term '%(term)s' is not a finite number", term=self.terms[index]),
                    where,
                    Message("Correct those rows."),
                )
        return matrix


def _effect_names(effects: Sequence[Effect]) -> list[str]:
    """Return distinct names such as `sex:log(age)`. Those that would be alike are spelt as in the formula."""
    return distinct_labels(
        [":".join(variable.label for variable in effect) for effect in effects],
        [effect_name(effect) for effect in effects],
    )


def _term_names(term_parts: Sequence[TermParts], levels: Mapping[str, list[Any]]) -> list[str]:
    """Return distinct names such as `sex[M]:log(age)`. Those that would be alike are spelt as in the formula."""

    def names(spell: Callable[[Variable], str]) -> list[str]:
        return [
            ":".join(
                spell(variable) + ("" if level is None else f"[{levels[variable.column][level]}]")
                for variable, level in parts
            )
            for parts in term_parts
        ]

    return distinct_labels(names(lambda variable: variable.label), names(lambda variable: variable.as_written))


def _is_numeric(values: "pl.Series") -> bool:
    return values.dtype.is_numeric() or values.dtype.to_python() is bool


def _column_without_blanks(frame: "pl.DataFrame", column: str) -> "pl.Series":
    """Return a column of numbers or text, or raise `InputError` if it has blanks or holds anything else."""
    from sojourn.core.frames import as_frame

    values = as_frame(frame, [column]).get_column(column)
    is_text = values.dtype.to_python() is str
    if is_text:
        values = values.cast(str)
    blank = values.is_null()
    if is_text or values.dtype.is_float():
        blank |= values == "" if is_text else values.is_nan()
    if blank.any():
        raise BadRows(
            Message("Column '%(column)s' is blank", column=column),
            blank.arg_true().to_numpy(),
            Message("Fill them, or leave those rows out."),
        )
    if not (is_text or _is_numeric(values)):
        raise InputError(f"Column '{column}' holds {values.dtype} values. A formula takes numbers and text.")
    return values


def _sorted_levels(values: "pl.Series") -> list[Any]:
    levels = values.unique().sort().to_list()
    if len(levels) < 2:
        raise InputError(
            Message("Column '%(column)s' is constant, so it has no effect to estimate. Drop it.", column=values.name)
        )
    _refuse_too_many_terms(len(levels) - 1, f"Column '{values.name}', with {len(levels):,} levels,")
    return [int(level) if isinstance(level, float) and level.is_integer() else level for level in levels]


def _level_indices(values: "pl.Series", levels: list[Any]) -> Any:
    """Return the index in `levels` of each value, as an array."""
    import polars as pl

    if isinstance(levels[0], str):
        codes = values.cast(str).cast(pl.Enum(levels), strict=False).to_physical()
    else:
        numbers = values.cast(float, strict=False)
        codes = numbers.replace_strict([float(level) for level in levels], range(len(levels)), default=None)
    if codes.has_nulls():
        level = str(values.filter(codes.is_null())[0])
        raise InputError(
            f"Column '{values.name}' holds the level '{level}', which the fit never saw. "
            + nearest(level, map(str, levels))
        )
    return codes.to_numpy()


def _transformed_numbers(values: "pl.Series", variable: Variable) -> Any:
    if not _is_numeric(values):
        raise InputError(
            Message(
                "Column '%(column)s' holds text, but '%(term)s' needs numbers.", column=values.name, term=variable.label
            )
        )
    return variable.transformed(values)


def _refuse_constant_or_collinear(matrix: "Floats", terms: list[str]) -> None:
    """Raise `InputError` unless every term can be told from the intercept and the others. It overwrites `matrix`."""
    import numpy as np

    if not len(matrix):
        raise InputError("There are no rows to fit the formula on.")
    for term, column in zip(terms, matrix.T, strict=True):
        if column.min() >= column.max() - CONSTANT_SHARE * np.abs(column).max():
            raise InputError(
                Message("The term '%(term)s' is constant, so it has no effect to estimate. Drop it.", term=term)
            )
        column /= np.abs(column).max()
        column -= column.mean()
    if dependent := first_dependent_columns(matrix.T @ matrix):
        others = ", ".join(f"'{terms[index]}'" for index in dependent[:-1])
        raise InputError(
            Message(
                "The term '%(term)s' is collinear with %(others)s. Drop one, or group levels.",
                term=terms[dependent[-1]],
                others=others,
            )
        )


def first_dependent_columns(gram: "Floats") -> list[int]:
    """Return the first column that is collinear with earlier ones, preceded by those. Empty if there is none.

    `gram` holds the columns' cross-products. Each column in turn is regressed on the columns before it.
    """
    import numpy as np

    size = np.sqrt(np.diag(gram))
    gram = gram / np.outer(size, size)
    for last in range(1, len(gram)):
        coefficients = np.linalg.solve(gram[:last, :last], gram[:last, last])
        if 1 - coefficients @ gram[:last, last] < COLLINEAR_SHARE:
            return [*np.flatnonzero(np.abs(coefficients) > LEAST_NAMED_COEFFICIENT).tolist(), last]
    return []
