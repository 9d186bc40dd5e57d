"""Hypothesis strategies that follow from the declarations, so that a new table is tested without a new line."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from idi.schema._fields import POLARIZATIONS, ColumnSpec, KeywordSpec, SeriesSpec, resolve, specs

DTYPES = {"L": "?", "B": "u1", "I": "i2", "J": "i4", "K": "i8", "E": "f4", "D": "f8", "C": "c8", "M": "c16"}
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def text(most):
    """Trailing blanks mean nothing in FITS."""
    return st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=most).map(str.rstrip)


def keyword_values(spec):
    if spec.choices:
        return st.sampled_from(spec.choices)
    if spec.size:
        return st.integers(1, 3)
    return {int: st.integers(-(2**31), 2**31), float: FLOATS, str: text(90), bool: st.booleans()}[spec.type]


def cells(code, length, shape):
    if code == "A":
        return arrays(f"U{length}", shape, elements=text(length))
    return arrays(DTYPES[code], shape)


@st.composite
def declared(draw, declaration, **fixed):
    """An instance of a Record or Table. `fixed` gives the fields that the format ties down."""
    values, sizes, rows = {}, {}, draw(st.integers(0, 3))
    for field, spec in specs(declaration).items():
        if isinstance(spec, KeywordSpec):
            absent = spec.optional and not spec.size and draw(st.booleans())
            values[field] = True if spec.of_column else None if absent else draw(keyword_values(spec))
            sizes[spec.size] = values[field] = fixed.get(field, values[field])
        elif isinstance(spec, SeriesSpec):
            item = st.builds(spec.item, st.integers(1, 3), *map(keyword_values, spec.members[1:]))
            values[field] = fixed.get(field) or tuple(draw(st.lists(item, min_size=1, max_size=4)))
            sizes[spec.size] = int(np.prod([member[0] for member in values[field]]))
    for field, spec in specs(declaration).items():
        if isinstance(spec, ColumnSpec):
            absent = (spec.second_feed and sizes[POLARIZATIONS] == 1) or (spec.optional and draw(st.booleans()))
            values[field] = None if absent else draw(cells(spec.code, spec.length, (rows, *resolve(spec.shape, sizes))))
    return declaration(**values | fixed)


def assert_same_fields(read, written):
    for field in specs(written):
        np.testing.assert_array_equal(getattr(read, field), getattr(written, field), err_msg=field)
