"""Plain data that Python and machine code share.

A `Record` is one block of memory with named fields, like a C struct whose arrays have their sizes
stored beside them. So one compilation serves every size of arm, and a copy of the bytes is a copy
of the whole record. The block has 8-byte words: first a header, and then the arrays and the inner
records. In the header a number takes one word, an inner record one for its offset, and an array
one for its offset and one for each dimension. Offsets count words from the record's own start.
"""

import math
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, get_type_hints

import numpy as np

from cck_ros.core.arrays import Array

Array1 = Annotated[Array, 1]
Array2 = Annotated[Array, 2]
Array3 = Annotated[Array, 3]
"""The type of a field that is an array of floats with one, two or three dimensions."""
AnyRecord = TypeVar("AnyRecord", bound="Record")


class Field(NamedTuple):
    """Where a field lies in a record's header, and what it holds."""

    slot: int
    """The index of its first word in the header."""
    kind: Any
    """``float``, ``int``, ``bool``, ``np.ndarray`` or a subclass of `Record`."""
    dimensions: int = 0
    """The number of dimensions of an array; 0 for any other field."""

    @property
    def is_number(self) -> bool:
        """Whether the header holds the value itself."""
        return self.kind in (float, int, bool)


class _Fixed:
    """Refuses assignment to an array or an inner record, which must stay views of the block."""

    def __set__(self, record: "Record", value: Any) -> None:
        raise AttributeError("this field is part of its record; write into it instead")


def _number_property(slot: int, kind: type) -> property:
    """Return the attribute that reads and writes a number in one word of the header."""

    def write_float(record: "Record", value: float) -> None:
        record._floats[slot] = value

    def write_integer(record: "Record", value: int) -> None:
        record._integers[slot] = int(value)

    if kind is float:
        # numpy's floats divide by zero without an exception, as machine code does.
        return property(lambda record: record.words[slot], write_float)
    if kind is bool:
        return property(lambda record: record._integers[slot] != 0, write_integer)
    return property(lambda record: record._integers[slot], write_integer)


class Record:
    """A subclass lists its fields as annotations, and is made from them as keywords.

    Arrays and inner records are copied in, and keep their shapes from then on. A number that is
    left out is zero, and an array that is left out is empty.
    """

    fields: ClassVar[dict[str, Field]] = {}
    header_size: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls.fields = {}
        cls.header_size = 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name in Record.__annotations__:
                continue
            dimensions = getattr(hint, "__metadata__", (0,))[0]
            field = Field(cls.header_size, np.ndarray if dimensions else hint, dimensions)
            cls.fields[name] = field
            cls.header_size += 1 + dimensions
            setattr(cls, name, _number_property(field.slot, hint) if field.is_number else _Fixed())

    def __init__(self, **values: Any) -> None:
        if unknown := values.keys() - self.fields.keys():
            raise TypeError(f"{type(self).__name__} has no field {sorted(unknown)}")
        header = np.zeros(self.header_size, np.int64)
        parts = [header.view(float)]
        for name, field in self.fields.items():
            if not field.is_number:
                block = _block(f"{type(self).__name__}.{name}", field, values.get(name))
                header[field.slot] = sum(map(len, parts))
                header[field.slot + 1 :][: field.dimensions] = block.shape[: field.dimensions]
                parts.append(block.ravel())
        self.words: Array
        """The whole block."""
        self._floats: Any
        self._integers: Any
        self._attach(np.concatenate(parts))
        for name, value in values.items():
            if self.fields[name].is_number:
                setattr(self, name, value)

    @classmethod
    def zeros(cls: type[AnyRecord], length: int, **values: Any) -> AnyRecord:
        """Return a record in which every vector that is not given is ``length`` zeros."""
        vectors = [name for name, field in cls.fields.items() if field.dimensions == 1]
        return cls(**dict.fromkeys(vectors, np.zeros(length)) | values)

    def _attach(self, words: Array) -> None:
        """Make every field a view of a block."""
        self.words = words
        self._floats = words.data
        self._integers = words.view(np.int64).data
        blocks = [(name, field) for name, field in self.fields.items() if not field.is_number]
        starts = [self._integers[field.slot] for _, field in blocks] + [len(words)]
        for (name, field), start, end in zip(blocks, starts, starts[1:], strict=False):
            if field.dimensions:
                shape = tuple(self._integers[field.slot + 1 :][: field.dimensions])
                self.__dict__[name] = words[start : start + math.prod(shape)].reshape(shape)
            else:
                self.__dict__[name] = _from_words(field.kind, words[start:end])

    @property
    def address(self) -> int:
        """Where the block lies in memory."""
        return int(self.words.ctypes.data)

    def copy(self: AnyRecord) -> AnyRecord:
        """Return a record with the same content, which shares no memory with this one."""
        return _from_words(type(self), self.words.copy())

    def replace(self: AnyRecord, **changes: Any) -> AnyRecord:
        """Return a copy with some fields changed, whose arrays may have other shapes."""
        return type(self)(**{name: getattr(self, name) for name in self.fields} | changes)

    def assign(self, source: "Record") -> None:
        """Copy in the content of a record of the same class and size."""
        if type(source) is not type(self) or len(source.words) != len(self.words):
            raise ValueError(f"{type(self).__name__} cannot take a record of another size")
        self.words[:] = source.words

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has a block of its own, of which its fields are views."""
        return _from_words, (type(self), self.words.copy())


def _block(name: str, field: Field, value: Any) -> Array:
    """Return the words of an array or of an inner record. Raises TypeError for another kind."""
    if not field.dimensions:
        record = field.kind() if value is None else value
        if type(record) is not field.kind:
            raise TypeError(f"{name} must be a {field.kind.__name__}")
        return record.words
    array = np.zeros((0,) * field.dimensions) if value is None else np.asarray(value, dtype=float)
    if array.ndim != field.dimensions:
        raise TypeError(f"{name} has {array.ndim} dimensions, not {field.dimensions}")
    return array


def _from_words(kind: type[AnyRecord], words: Array) -> AnyRecord:
    """Return the record that a block holds."""
    record = kind.__new__(kind)
    record._attach(words)
    return record
