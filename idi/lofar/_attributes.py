"""Declared attributes, to and from a group or a dataset."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..schema import Record
from ..schema._fields import KeywordSpec, specs
from ..schema._record import coerce
from ._input import Node
from ._layout import h5py
from ._tables import Doubles, Ints, Strings

_Record = TypeVar("_Record", bound=Record)

NULL = "NULL"
_ITEMS: dict[type, type] = {Strings: str, Doubles: float, Ints: int}
_WIDE = ("NOF_ROWS",)  # the other integers have 32 bits, as in real files


def keyword_specs(declaration: Any) -> dict[str, KeywordSpec]:
    return {field: spec for field, spec in specs(declaration).items() if isinstance(spec, KeywordSpec)}


def _typed(kind: type, value: Any) -> Any:
    """The value as the declared type if nothing is lost, or else None."""
    if kind in _ITEMS:
        items = [coerce(_ITEMS[kind], item) for item in (value if isinstance(value, (tuple, list)) else [value])]
        return None if None in items else tuple(items)
    return coerce(kind, value)


def _tolerated(kind: type, value: Any) -> Any:
    """Other writers use arrays of one value, a list of targets, and numbers or words for a truth value."""
    if isinstance(value, tuple) and kind not in _ITEMS:
        if kind is str and all(isinstance(item, str) for item in value):
            return ", ".join(value)
        value = value[0] if len(value) == 1 else value
    if kind is bool:
        value = {"true": True, "false": False, "1": True, "0": False}.get(str(value).lower())
    return _typed(kind, value)


class Problem(NamedTuple):
    """`kind` is 'missing', 'type' or 'value'."""

    kind: str
    name: str
    message: str


def inspect(declaration: Any, node: Node) -> tuple[dict[str, Any], list[Problem]]:
    """The values by field, with None for those that are missing, 'NULL' or unusable, and what is wrong."""
    values: dict[str, Any] = {}
    problems = []
    for field, spec in keyword_specs(declaration).items():
        values[field] = None
        name = next((name for name in (spec.name, *spec.aliases) if node.has_attribute(name)), None)
        if name is None:
            problems += [] if spec.optional else [Problem("missing", spec.name, f"{spec.name} is missing")]
        elif (found := node.attribute(name)) != NULL:
            values[field] = value = _tolerated(spec.type, found)
            if value is None:
                problems.append(
                    Problem("type", name, f"{name} must be of type {spec.type.__name__}, not {found!a:.60}")
                )
            elif spec.choices and value not in spec.choices:
                problems.append(Problem("value", name, f"{name} is {value!a:.60}, not one of {spec.choices}"))
    return values, problems


def read(declaration: type[_Record], node: Node, *needed: str) -> _Record:
    """Tolerantly, as `inspect` gives them. Only the `needed` fields must have values."""
    values, problems = inspect(declaration, node)
    for field in needed:
        if values[field] is None:
            name = keyword_specs(declaration)[field].name
            cause = next((problem.message for problem in problems if problem.name == name), f"{name} is NULL")
            raise node.fault(f"the attribute {cause}")
    return declaration(**values)


def undeclared(declaration: Any, node: Node) -> dict[str, Any]:
    declared = {name for spec in keyword_specs(declaration).values() for name in (spec.name, *spec.aliases)}
    found = {name: node.attribute(name) for name in node.attribute_names() if name not in declared}
    return {name: value for name, value in found.items() if value is not NotImplemented}


def encoded(name: str, value: Any, item: type | None = None) -> Any:
    """A plain value or a sequence of them, as the array that is stored."""
    items = list(value) if isinstance(value, (tuple, list)) else [value]
    if not isinstance(name, str) or not name.isprintable() or not name:
        raise ValueError(f"{name!r} is not a name for an attribute")
    if item is str or (items and all(isinstance(each, str) for each in items)):
        if any("\0" in text or text.encode(errors="replace").decode() != text for text in items):
            raise ValueError(f"attribute {name} must be valid Unicode without NUL characters, not {value!a}")
        return np.array(value, h5py().string_dtype())
    array = np.array(value, item)
    if array.dtype.kind not in "biuf" or array.ndim > 1:
        raise ValueError(f"attribute {name} must be text, a number or a list of them, not {value!r}")
    narrow = array.dtype.kind == "i" and name not in _WIDE and (abs(array) < 1 << 31).all()
    return array.astype("<i4" if narrow else array.dtype.newbyteorder("<"))


def encode(record: Record, *, choices: bool = True) -> Iterator[tuple[str, Any]]:
    """The names and stored values in their declared order, strictly. `choices` checks the listed values too."""
    declared = keyword_specs(record)
    for field, spec in declared.items():
        if (value := getattr(record, field)) is None:
            yield from [] if spec.optional else [(spec.name, encoded(spec.name, NULL))]
            continue
        if (typed := _typed(spec.type, value)) is None:
            raise ValueError(f"attribute {spec.name} must be of type {spec.type.__name__}, not {value!r}")
        if choices and spec.choices and typed not in spec.choices:
            raise ValueError(f"attribute {spec.name} must be one of {spec.choices}, not {value!r}")
        yield spec.name, encoded(spec.name, typed, _ITEMS.get(spec.type))
    for name, value in getattr(record, "extra_attributes", {}).items():
        if any(name == spec.name for spec in declared.values()):
            raise ValueError(f"{name} is a declared attribute, and cannot be an extra one")
        yield name, encoded(name, value)


def write(id: Any, attributes: Mapping[str, Any]) -> None:
    """Set encoded values on an HDF5 object: in place where the form stays, so that nothing else in the file moves."""
    h5 = h5py()
    for text, values in attributes.items():
        name = text.encode()
        if h5.h5a.exists(id, name):
            old = h5.h5a.open(id, name)
            if (old.shape, old.dtype) == (values.shape, values.dtype):
                old.write(values)
                continue
            old.close()
            h5.h5a.delete(id, name)
        stored_type = h5.h5t.py_create(values.dtype, logical=True)
        h5.h5a.create(id, name, stored_type, h5.h5s.create_simple(values.shape)).write(values)
