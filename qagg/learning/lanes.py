"""Eight doubles as one value inside kernels.

numba leaves loops as short as a row of a phase matrix scalar. LLVM maps this type to whatever
vector registers the processor has. Positions index a contiguous array as if it were flat, and
nothing checks them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="qagg.lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _zeros(typing: Any) -> Any:
    """Eight zeros."""
    return _lanes(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


def _load(typing: Any, array: Any, position: Any) -> Any:
    """The eight numbers from `position` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), emit


def _store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Overwrite the eight numbers from `position` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), emit


def _add_scaled(typing: Any, base: Any, factor: Any, vector: Any) -> Any:
    """base + factor * vector, for a scalar factor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(cgutils.get_null_value(_VECTOR), args[1], _INDEX(0))
        product = builder.fmul(_shuffled(builder, first, [0] * LANES), args[2], flags=_FUSED)
        return builder.fadd(args[0], product, flags=_FUSED)

    return _lanes(_lanes, types.float64, _lanes), emit


def _lane(typing: Any, vector: Any, position: Any) -> Any:
    """One of the eight numbers. It is quick only where `position` is known when compiling."""
    return types.float64(_lanes, types.intp), lambda _, builder, __, args: builder.extract_element(
        *args
    )


def _total(typing: Any, vector: Any) -> Any:
    """The sum of the eight numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        partial = args[0]
        for distance in (4, 2, 1):
            partners = [lane ^ distance for lane in range(LANES)]
            partial = builder.fadd(partial, _shuffled(builder, partial, partners))
        return builder.extract_element(partial, _INDEX(0))

    return types.float64(_lanes), emit


# Typed as Any because callers do not pass the first parameter of an intrinsic.
zeros: Any = intrinsic(_zeros)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_scaled: Any = intrinsic(_add_scaled)
lane: Any = intrinsic(_lane)
total: Any = intrinsic(_total)
