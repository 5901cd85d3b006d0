"""Records that point to each other, for kernels: `job.visit.station` is two loads.

A subclass of `Struct` declares its fields by annotations, and each field takes one 8-byte word. A
field is a `float`, an `int` or `bool`, a pointer to a struct, a pointer to numbers, or a pointer to
a `hook`. A pointer is false if it is null, and indexing it reaches the structs that follow.

numba's own records cannot hold pointers, and its classes count references, which would cost more
than an event does. With a pointer as its only argument, a kernel also compiles several times faster
than with a tuple of arrays.
"""

import functools
import inspect
import operator
import typing
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from qagg.jit import kernel

WORD = 8
_INTEGER = ir.IntType(8 * WORD)

# A kernel that is reached through a field, so that it is compiled only if some model needs it.
hook = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)

Floats = typing.Annotated[np.ndarray, types.float64]
Words = typing.Annotated[np.ndarray, types.uint64]


class Struct:
    """In Python, a description of a record for `image.Image`. In a kernel, a pointer to it."""

    kinds: ClassVar[dict[str, type["Struct"]]] = {}
    # Where the record lies in memory, once it is to be passed to a kernel.
    address = 0

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    def __init_subclass__(cls) -> None:
        Struct.kinds[cls.__name__] = cls

    def __getitem__(self, index: int) -> Self:
        raise TypeError("Only a kernel can index a struct.")


def fields(kind: type[Struct]) -> dict[str, tuple[int, Any]]:
    """The word and the numba type of each field."""
    return _fields(kind.__name__)


@functools.cache
def _fields(struct: str) -> dict[str, tuple[int, Any]]:
    hints = inspect.get_annotations(Struct.kinds[struct], locals=Struct.kinds, eval_str=True)
    return {name: (word, _numba_type(hint)) for word, (name, hint) in enumerate(hints.items())}


def dtype(kind: type[Struct]) -> np.dtype:
    """The same record for NumPy, with addresses as integers."""
    return _dtype(kind.__name__)


@functools.cache
def _dtype(struct: str) -> np.dtype:
    own = _fields(struct).items()
    return np.dtype([(name, "f8" if held == types.float64 else "i8") for name, (_, held) in own])


@functools.cache
def hook_address(function: Any, pointer: Any) -> int:
    """Compile the hook `function` for a field of the type `pointer`, and say where it starts."""
    function.compile(pointer.sig.args)
    compiled = function.overloads[pointer.sig.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name)


class _Pointer(types.Type):
    def __init__(self, struct: str, version: int) -> None:
        self.struct = struct
        super().__init__(f"{struct}_{version:08x}")

    @property
    def fields(self) -> dict[str, tuple[int, Any]]:
        return _fields(self.struct)


@functools.cache
def _pointer_to(struct: str) -> _Pointer:
    return _Pointer(struct, _version(Path(inspect.getfile(Struct.kinds[struct])).parent))


@functools.cache
def _version(folder: Path) -> int:
    """A cached kernel's key has its types' names, so those change with any struct in `folder`."""
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        return types.CPointer(hint.__metadata__[0])
    if typing.get_origin(hint) is Callable:
        arguments, result = typing.get_args(hint)
        signature = _numba_type(result)(*map(_numba_type, arguments))
        return types.ExternalFunctionPointer(signature, get_pointer=int)
    plain = {float: types.float64, int: types.int64, bool: types.int64, None: types.none}
    return plain[hint] if hint in plain else _pointer_to(hint.__name__)


@register_model(_Pointer)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, _INTEGER.as_pointer())


@typeof_impl.register(Struct)
def _typeof(value: Struct, _: Any) -> _Pointer:
    return _pointer_to(type(value).__name__)


@unbox(_Pointer)
def _unbox(_: _Pointer, value: Any, call: Any) -> NativeValue:
    number = call.pyapi.object_getattr_string(value, "address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    return NativeValue(call.builder.bitcast(address, _INTEGER.as_pointer()))


@lower_constant(_Pointer)
def _null(*_: Any) -> Any:
    """A struct that a kernel names as a global is the null pointer of its type."""
    return _INTEGER.as_pointer()(None)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, pointer: _Pointer, name: str) -> Any:  # type: ignore[override]
        return pointer.fields[name][1] if name in pointer.fields else None


def _field(context: Any, builder: Any, pointer: _Pointer, value: Any, name: str) -> Any:
    word, held = pointer.fields[name]
    place = builder.gep(value, [_INTEGER(word)], inbounds=True)
    return builder.bitcast(place, context.get_value_type(held).as_pointer())


def _apart(access: Any, pointer: _Pointer, name: str) -> Any:
    """Tell LLVM that no other field lies at this address, so that values can stay in registers."""
    node = access.module.add_metadata
    field = node([f"{pointer.struct}.{name}", node(["qagg"]), _INTEGER(0)])
    access.set_metadata("tbaa", node([field, field, _INTEGER(0)]))
    return access


@lower_getattr_generic(_Pointer)
def _load(context: Any, builder: Any, pointer: _Pointer, value: Any, name: str) -> Any:
    return _apart(builder.load(_field(context, builder, pointer, value, name)), pointer, name)


@lower_setattr_generic(_Pointer)
def _store(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    pointer, given = signature.args
    value = context.cast(builder, values[1], given, pointer.fields[name][1])
    _apart(builder.store(value, _field(context, builder, pointer, values[0], name)), pointer, name)


def _operation(function: Any, result: Any, *others: Any) -> Callable[[Any], Any]:
    """Teach numba `function` of a pointer and `others`. A `result` of None is that pointer."""

    @infer_global(function)
    class _Typing(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            if isinstance(given[0], _Pointer):
                rest = [given[0] if other is _Pointer else other for other in others]
                return (result or given[0])(given[0], *rest)
            return None

    return lower_builtin(function, _Pointer, *others)


@_operation(bool, types.boolean)
def _is_set(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.icmp_unsigned("!=", values[0], _null())


@_operation(operator.eq, types.boolean, _Pointer)
def _same(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.icmp_unsigned("==", *values)


@_operation(operator.ne, types.boolean, _Pointer)
def _differs(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.icmp_unsigned("!=", *values)


@_operation(operator.getitem, None, types.int64)
def _following(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = builder.mul(values[1], _INTEGER(len(signature.args[0].fields)))
    return builder.gep(values[0], [words], inbounds=True)
