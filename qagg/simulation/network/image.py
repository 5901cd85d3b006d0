"""Turn structs that were described in Python into memory, once for each replication."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba import types

from qagg.simulation.network.structs import WORD, Struct, fields, hook_address

S = TypeVar("S", bound=Struct)
# Words on either side of a copy, so that it shares no cache line with what another thread writes.
_MARGIN = 16


class Field(NamedTuple):
    """The value of a pointer to one field of a struct."""

    struct: Any
    name: str


class Image:
    """Structs laid end to end. A field that is not set, or is None, holds 0 or a null pointer.

    An array that a field points to is shared by all copies, so kernels must only read it.
    """

    def __init__(self) -> None:
        self._structs: list[Struct] = []
        self._starts: dict[int, int] = {}
        self._size = _MARGIN

    def add(self, struct: S) -> S:
        """Give `struct` the next place. Its fields may be set until the image is sealed."""
        self._structs.append(struct)
        self._starts[id(struct)] = self._size
        self._size += len(fields(type(struct)))
        return struct

    def add_array(self, structs: Sequence[Struct]) -> Any:
        """Put `structs` side by side, and return the first, or None if there is none."""
        for struct in structs:
            self.add(struct)
        return structs[0] if structs else None

    def word(self, struct: Struct, name: str | None = None) -> int:
        """Where `struct`, or its field `name`, lies in a copy."""
        return self._starts[id(struct)] + (fields(type(struct))[name][0] if name else 0)

    def seal(self) -> None:
        """Write down the fields as they stand, and compile the hooks among them."""
        self._words = words = np.zeros(self._size + _MARGIN, np.int64)
        reals, pointers = words.view(float), []
        for struct in self._structs:
            start, declared = self._starts[id(struct)], fields(type(struct))
            for name, value in vars(struct).items():
                word, held = declared[name]
                if value is None:
                    continue
                if held is types.float64:
                    reals[start + word] = value
                elif isinstance(value, Struct | Field):
                    target = self.word(*value) if isinstance(value, Field) else self.word(value)
                    words[start + word] = WORD * target
                    pointers.append(start + word)
                else:
                    words[start + word] = _as_integer(value, held)
        self._pointers = np.array(pointers, np.int64)

    def copy(self) -> "Memory":
        """The sealed structs, in memory of their own."""
        words = self._words.copy()
        words[self._pointers] += words.ctypes.data
        return Memory(self, words)


class Memory:
    """One copy of an image. `memory[struct, name]` reads a field, or sets one that is no float."""

    def __init__(self, image: Image, words: np.ndarray) -> None:
        self._image, self._words, self._reals = image, words, words.view(float)
        self._base = words.ctypes.data
        self._arrays: dict[int, np.ndarray] = {}

    def __getitem__(self, field: tuple[Struct, str]) -> Any:
        struct, name = field
        word, held = fields(type(struct))[name]
        view = self._reals if held is types.float64 else self._words
        return view.item(self._image.word(struct) + word)

    def __setitem__(self, field: tuple[Struct, str], value: Any) -> None:
        word = self._image.word(*field)
        if isinstance(value, np.ndarray):
            self._arrays[word], value = value, value.ctypes.data
        self._words[word] = value

    def pointer(self, struct: S) -> S:
        """This copy of `struct`, as an argument for a kernel."""
        return type(struct)(address=self._base + WORD * self._image.word(struct))


def _as_integer(value: Any, held: Any) -> int:
    if held is types.int64:
        return value
    return value.ctypes.data if isinstance(value, np.ndarray) else hook_address(value, held)
