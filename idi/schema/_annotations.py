"""The types that a column's field is annotated with. They matter only to type checkers."""

from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_Read = TypeVar("_Read", covariant=True)


class ColumnOf(Generic[_Read]):
    """The type of a column's field, for type checkers: `ColumnOf[T]` takes anything array-like, and reads as T.

    No instance of this exists: a field is a plain attribute. So a table that you construct holds each value just as
    you gave it, which may be a number or a list, until it is written.
    """

    if TYPE_CHECKING:

        def __get__(self, table: object, declaration: type | None = None) -> _Read: ...

        def __set__(self, table: object, values: ArrayLike | None) -> None: ...


# No size is promised, since a reader keeps the one in the file: 1D may stand for 1E, and 1I for 1J.
_FloatArray: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
_IntegerArray: TypeAlias = np.ndarray[Any, np.dtype[np.integer[Any]]]
_TextArray: TypeAlias = np.ndarray[Any, np.dtype[np.str_]]

Floats: TypeAlias = ColumnOf[_FloatArray]
Integers: TypeAlias = ColumnOf[_IntegerArray]
Texts: TypeAlias = ColumnOf[_TextArray]
Booleans: TypeAlias = ColumnOf[np.ndarray[Any, np.dtype[np.bool_]]]

# An optional column, or one of the second polarization, is None where the file lacks it.
OptionalFloats: TypeAlias = ColumnOf[_FloatArray | None]
OptionalIntegers: TypeAlias = ColumnOf[_IntegerArray | None]
OptionalTexts: TypeAlias = ColumnOf[_TextArray | None]

Absent: TypeAlias = ColumnOf[None]  # a column that is `dropped`
