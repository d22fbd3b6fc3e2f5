"""Teaches Numba one more kind of number: `LANES` floats side by side, on which the processor works at once.

Lanes are added, subtracted, multiplied and divided like floats, each lane apart, and a float counts as the same in
every lane. So code that is written for one node values several.
"""

import operator
from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from sojourn.core.arrays import Floats

LANES = 8
Lanes = Any
"""One such number, or an array of them."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")
register_model(_LanesType)(partial(models.PrimitiveModel, be_type=_VECTOR))
# Such a function is called without its first argument. It returns its signature, and a function that builds its code.
_written_in_llvm: Callable[[Any], Callable[[Any], Lanes]] = cast(Any, intrinsic)


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a line of the processor's cache, from which it reads several twice as fast."""
    room = np.zeros(prod(shape) + LANES)
    return room[-(room.ctypes.data // room.itemsize) % LANES :][: room.size - LANES].reshape(shape)


@_written_in_llvm
def as_lanes(_: Any, floats: Any) -> Any:
    """View a contiguous array, whose last axis has `LANES` floats, as an array of lanes."""
    lanes = types.Array(_TYPE, floats.ndim - 1, "C", aligned=False)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, *arguments)
        view = context.make_array(lanes)(context, builder)
        shape, strides = (cgutils.unpack_tuple(builder, sizes)[:-1] for sizes in (source.shape, source.strides))
        populate_array(view, builder.bitcast(source.data, view.data.type), shape, strides, strides[-1], source.meminfo)
        return view._getvalue()

    return lanes(floats), build


@_written_in_llvm
def in_every_lane(_: Any, value: Any) -> Any:
    """Return a float as lanes."""
    return _TYPE(types.float64), lambda context, builder, signature, arguments: _vector(builder, *arguments)


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    in_first_lane = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(in_first_lane, in_first_lane, ir.VectorType(ir.IntType(32), LANES)(None))


def _result_type(left: Any, right: Any) -> Any:
    return _TYPE if {left, right} - {types.float64} == {_TYPE} else None


def _build(instruction: str, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return getattr(builder, instruction)(*(_vector(builder, value) for value in arguments), flags=["contract"])


for _instruction, _operators in _INSTRUCTIONS.items():
    for _operator in _operators:
        type_callable(_operator)(lambda context: _result_type)
        for _operands in ((_TYPE, _TYPE), (_TYPE, types.float64), (types.float64, _TYPE)):
            cast(Any, lower_builtin)(_operator, *_operands)(partial(_build, _instruction))
