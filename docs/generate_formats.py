"""Writes formats.md from the declarations: python -m docs.generate_formats"""

import inspect
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from idi import tables
from idi.lwda._tables import DIALECT
from idi.schema import Dimension, Record
from idi.schema._fields import ColumnSpec, KeywordSpec, SeriesSpec, Spec, specs

PAGE = Path(__file__).with_name("formats.md")
INTRODUCTION = """# Format reference

Look here for the name, type, unit and meaning of any keyword or column, and for the Python field that holds it. The
page is generated from the declarations by `python -m docs.generate_formats`.

{contents}

## How to read the tables

| Where | What it means |
|---|---|
| A name | It is spelt as in the file. The Python field is that name in lower case, unless another follows in brackets. |
| Format | The letter is the FITS type: E and D are floats of 32 and 64 bits, J is an integer of 32 bits, L is True or False, and 8A is a text of 8 characters. The shape of one row's values follows in brackets, in numpy's order, so that the last axis runs fastest. |
| A capital in a shape or a row width | It stands for a length that a keyword gives, such as B for the number of bands. Each table says what its letters are. A row width leaves out optional columns. |
| default | A writer uses this value when it is given none, and a reader assumes it when the file has none. The exception is the GBT's FITSVER, which is never assumed where a unit depends on it. |
| optional | The keyword or column may be absent. It then reads as `None`, unless it has a default. |
| P = 2 | The column exists only with two polarizations, and otherwise reads as `None`. |

Each field is a parameter of its class, and `help(idi.tables.Flag)` lists those of one. A column takes anything
array-like, and numbers and single rows are repeated to fit. A table that you construct holds the values as you gave
them. In a table that was read, a column is a numpy array whose first axis counts the rows. Type checkers see the columns
as they are after reading."""  # noqa: E501


class Part(NamedTuple):
    """One format's part of the page. `prefix` starts its headings, which keeps them apart from those of the others."""

    title: str
    prefix: str
    package: str
    introduction: str
    declarations: Sequence[type[Record]]


PARTS = (
    Part(
        "FITS-IDI",
        "",
        "idi.tables",
        "These are the tables of AIPS Memos 102 and 114. `File.table` [reads](reading.md) one.",
        (tables.Primary, tables.IdiTable, *tables._ALL),
    ),
    Part(
        "LWDA",
        "LWDA",
        "idi.lwda",
        "The [LWDA's dialect](recording.md#lwda) of FITS-IDI has its own forms of these tables, which `File.table` "
        "gives for such a file.",
        (DIALECT.primary, *DIALECT.own_tables),
    ),
    Part("GBT LO1", "GBT", "idi.gbt", "See [GBT LO1 files](gbt.md).", import_module("idi.gbt._tables").DECLARATIONS),
    Part(
        "ALMA Test Interferometer",
        "ALMA",
        "idi.almati",
        "See [ALMA Test Interferometer files](almati.md). In a file, each table's name starts with `ALMATI-`.",
        import_module("idi.almati._tables").DECLARATIONS,
    ),
    Part(
        "LOFAR",
        "LOFAR",
        "idi.lofar",
        "These are the HDF5 groups of [a LOFAR file](lofar.md), and their attributes. Those marked (ours) are not in "
        "LOFAR's document.",
        import_module("idi.lofar._tables").DECLARATIONS,
    ),
)
_LIST_TYPES = {"Strings": "list of str", "Doubles": "list of float", "Ints": "list of int"}


def anchor(heading: str) -> str:
    """As GitHub and MkDocs both make it."""
    return "#" + re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def _title(part: Part, declaration: type[Record]) -> str:
    def stored_name(own: type[Record]) -> str:
        return getattr(own, "EXTNAME", own.__name__).removeprefix("ALMATI-")

    name = stored_name(declaration)
    first = next(own for own in part.declarations if stored_name(own) == name)
    return name if first is declaration else f"{name} ({declaration.__name__})"  # a second form of one table


def heading(declaration: type[Record]) -> str:
    """That under which `declaration` is described. No two are the same."""
    part = next(part for part in PARTS if declaration in part.declarations)
    return f"{part.prefix} {_title(part, declaration)}".strip()


def _name(field: str, spec: Spec) -> str:
    name = spec.name
    if isinstance(spec, KeywordSpec) and spec.of_column:
        name += "n"
    if field == name.lower():
        return f"`{name}`"
    return f"`{name}` ({field})"


def _notes(spec: KeywordSpec | ColumnSpec) -> str:
    notes = []
    if spec.optional:
        notes.append("optional")
    if isinstance(spec, ColumnSpec) and spec.second_feed:
        notes.append("P = 2")
    choices = spec.choices if isinstance(spec, KeywordSpec) else ()
    if choices:
        notes.append(" or ".join(f"`{choice}`" for choice in choices))
    if spec.default is not None and len(choices) != 1:  # a single choice is the default
        notes.append(f"default `{spec.default!r}`")
    if spec.aliases:
        notes.append("also read as " + ", ".join(f"`{alias}`" for alias in spec.aliases))
    return "; ".join(notes)


def _row(*cells: str) -> str:
    return "| " + " | ".join(re.sub(r"[|*]", r"\\\g<0>", cell) for cell in cells) + " |"


def _keyword_rows(field: str, spec: KeywordSpec | SeriesSpec) -> Iterator[str]:
    size = f" ({spec.size.symbol})" if spec.size else ""
    if isinstance(spec, KeywordSpec):
        kind = _LIST_TYPES.get(spec.type.__name__, spec.type.__name__)
        yield _row(_name(field, spec), kind, spec.unit, spec.meaning + size, _notes(spec))
        return
    yield _row(
        _name(field, spec), "int", "", spec.meaning, f"the lengths multiply to {spec.size.symbol}" if spec.size else ""
    )
    for member in spec.members:
        yield _row(f"`{member.name}n`", member.type.__name__, member.unit, member.meaning, _notes(member))


def _column_row(field: str, spec: ColumnSpec) -> str:
    shape = ", ".join(axis.symbol if isinstance(axis, Dimension) else str(axis) for axis in spec.shape)
    form = f"{spec.length or ''}{spec.code}"
    if shape:
        form += f"({shape})"
    return _row(_name(field, spec), form, spec.unit, spec.meaning, _notes(spec))


def _facts(part: Part, declaration: type[Record]) -> Iterator[str]:
    """Sentences on the class and the rows of `declaration`."""
    if getattr(import_module(part.package), declaration.__name__, None) is declaration:
        yield f"Its class is `{part.package}.{declaration.__name__}`."
    if hasattr(declaration, "WIDTH"):
        yield f"A row has **{declaration.WIDTH}** bytes."
        columns = [spec for spec in specs(declaration).values() if isinstance(spec, ColumnSpec)]
        axes = [axis for spec in columns for axis in spec.shape if isinstance(axis, Dimension)]
        stated = [spec.size for spec in specs(declaration).values() if not isinstance(spec, ColumnSpec) and spec.size]
        axes += [axis for axis in stated if axis.symbol in declaration.WIDTH]
        if axes:
            yield "Here " + "; ".join(f"{axis.symbol} counts {axis.name}" for axis in dict.fromkeys(axes)) + "."
    if tables.IdiTable in declaration.__mro__[1:]:
        yield "It also has [the common keywords](#iditable)."


def _section(part: Part, declaration: type[Record]) -> Iterator[str]:
    summary = vars(declaration)["__doc__"].summary  # without the list of fields that `help` shows
    yield f"\n### {heading(declaration)}\n\n{inspect.cleandoc(summary)}"
    if facts := " ".join(_facts(part, declaration)):
        yield f"\n{facts}"

    # The keywords of every FITS-IDI table are listed once, under IdiTable.
    listed: dict[str, Spec] = {}
    if tables.IdiTable in declaration.__mro__[1:]:
        listed = specs(tables.IdiTable)
    keyword_rows: list[str] = []
    column_rows = []
    for field, spec in specs(declaration).items():
        if isinstance(spec, ColumnSpec):
            column_rows.append(_column_row(field, spec))
        elif spec != listed.get(field):
            keyword_rows += _keyword_rows(field, spec)

    if keyword_rows:
        kind = "Attribute" if part.package == "idi.lofar" else "Keyword"
        yield f"\n| {kind} | Type | Unit | Meaning | Notes |\n|---|---|---|---|---|"
        yield from keyword_rows
    if column_rows:
        yield "\n| Column | Format | Unit | Meaning | Notes |\n|---|---|---|---|---|"
        yield from column_rows


def _contents() -> str:
    rows = ["| Format | Its headers, tables or groups |", "|---|---|"]
    for part in PARTS:
        links = [f"[{_title(part, own)}]({anchor(heading(own))})" for own in part.declarations]
        rows.append(_row(f"[{part.title}]({anchor(part.title)})", ", ".join(links)))
    return "\n".join(rows)


def page() -> str:
    """The text of formats.md."""
    lines = [INTRODUCTION.format(contents=_contents())]
    for part in PARTS:
        lines.append(f"\n## {part.title}\n\n{part.introduction}")
        for declaration in part.declarations:
            lines += _section(part, declaration)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
