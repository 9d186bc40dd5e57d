"""Writes api.md from the docstrings: python -m docs.generate_api"""

import enum
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from idi.schema import Record, Table

from . import generate_formats
from .generate_formats import anchor

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# API

Look here for what a function or a class takes, gives and raises. `help()` shows the same text in Python, and the page
is generated from it by `python -m docs.generate_api`. The tables' keywords and columns are in the
[format reference](formats.md).

These are all the public names. A program that uses only these keeps working in later releases, and a file written by
one release opens in every later one. Names with a leading underscore may change.

A bad file raises `FitsError`, which is a `ValueError`. A bad call raises a plain `ValueError` or `TypeError`. Asking
for a table, an HDU or a keyword that a file lacks raises `KeyError`, or `IndexError` if it is by index. The operating
system's refusals stay `OSError`. A missing optional package raises an `ImportError` that names the extra to install.
That holds everywhere, so each entry lists only the errors that you are likely to meet there, and some have none.

An argument that is a time takes [any of several forms](typed-input.md#times). A path is a `str` or an `os.PathLike`.
A `progress` argument is a function, which a long job calls again and again with the work done and the work in all.
The [glossary](glossary.md) explains words such as band, setup and product.
"""


class Section(NamedTuple):
    """A part of the page. The names in `first` lead it, and the rest of a subpackage's follow."""

    title: str
    package: str
    introduction: str
    first: str = ""
    has_tables: bool = False  # which formats.md describes


SECTIONS = (
    Section(
        "Describing an observation",
        "idi",
        "A writer needs an array and a setup. See [recording](recording.md#any-array), the forms of an "
        "[antenna table](antenna-table.md), and the [bright sources](typed-input.md#sources) that are known by name.",
        "Array Antenna read_antenna_table Setup Source",
    ),
    Section(
        "Recording",
        "idi",
        "[Recording](recording.md) says what survives a crash, and [correlators](correlators.md) how to describe the "
        "bytes that yours gives.",
        "Writer recover Recovery",
    ),
    Section(
        "Reading",
        "idi",
        "Open a file, select, and then read. See [reading](reading.md), the corrections in "
        "[calibration](calibration.md), and the [signs and frames](conventions.md).",
        "open File View Visibilities",
    ),
    Section(
        "Plots and xarray",
        "idi",
        "See [plots](plots.md), and [lazy datasets over many files](scale-out.md).",
        "plot to_xarray",
    ),
    Section(
        "Checking",
        "idi",
        "[The checker](checker.md) lists every code. [CASA](casa.md) and [AIPS](aips.md) each have a page.",
        "check Finding write_kit",
    ),
    Section(
        "Working on whole files",
        "idi",
        "See [editing](editing.md), [writing corrected data](calibration.md#writing-corrected-data), "
        "[UVFITS](uvfits.md) and [the Measurement Set](imaging.md#the-measurement-set).",
        "extract concat convert diff",
    ),
    Section(
        "Editing in place",
        "idi",
        "See [tables and keywords](editing.md#tables-and-keywords-in-place), and [ANTAB and UVFLG](antab.md).",
        "add_table replace_table remove_table set_keywords add_antab add_uvflg LogReport",
    ),
    Section("Errors, warnings and the version", "idi", "", "FitsError IdiWarning CasaWarning __version__"),
    Section(
        "FITS-IDI tables",
        "idi.tables",
        "`idi.tables` has a class for each table. `IdiTable` is their base, and gives each the `read`, `encode` and "
        "`write` of [`idi.schema.Table`](#class-idischematable).",
        has_tables=True,
    ),
    Section(
        "LWDA files", "idi.lwda", "Import it by name, as `import idi.lwda`. See [LWDA](recording.md#lwda).", "Writer"
    ),
    Section(
        "GBT LO1 files",
        "idi.gbt",
        "Import it by name, as `import idi.gbt`. See [the GBT's LO1](gbt.md).",
        "open File Scan track write vframe",
        has_tables=True,
    ),
    Section(
        "ALMA Test Interferometer files",
        "idi.almati",
        "Import it by name, as `import idi.almati`. See [the ALMA Test Interferometer](almati.md).",
        "open File Observation Spectra Writer",
        has_tables=True,
    ),
    Section(
        "LOFAR files",
        "idi.lofar",
        "Import it by name, as `import idi.lofar`. See [LOFAR](lofar.md).",
        "open File Writer",
        has_tables=True,
    ),
    Section(
        "Declaring a table",
        "idi.schema",
        "[Adding a table](architecture.md#adding-a-table) shows these at work.",
        "table Table column keyword Dimension",
    ),
    Section(
        "Time, the Earth and phase",
        "idi.sky",
        "These work on numbers and arrays, and touch no file. [Conventions](conventions.md) has the signs and frames.",
    ),
    Section("The command line", "idi.cli", "[The command line](command-line.md) lists the commands."),
    Section(
        "Plain FITS",
        "fitsio_min",
        "`fitsio_min` knows nothing of radio astronomy. See [FITS](fits.md). A number in brackets, such as (7.3.1), "
        "is a section of the FITS standard 4.0.",
        "open File HDU Header Card Column Writer TableAppender",
    ),
    Section(
        "Random groups", "fitsio_min.groups", "Import it by name. See [random groups](fits.md#random-groups).", "Groups"
    ),
)

# Values have no docstring of their own.
VALUES = {
    "idi.__version__": "The release, as text.",
    "idi.lwda.STATION": "The LWDA's 16 antennas, as an `idi.Array`.",
    "idi.schema.Floats": "The type of a column of floats, as a `ColumnOf`.",
    "idi.schema.Integers": "The type of a column of integers.",
    "idi.schema.Texts": "The type of a column of strings.",
    "idi.schema.Booleans": "The type of a column of logicals.",
    "idi.schema.OptionalFloats": "As `Floats`, but None where the file lacks the column.",
    "idi.schema.OptionalIntegers": "As `Integers`, but None where the file lacks the column.",
    "idi.schema.OptionalTexts": "As `Texts`, but None where the file lacks the column.",
    "idi.schema.Absent": "The type of a column that a dialect has `dropped`.",
    "fitsio_min.BLOCK": "2880, the number of bytes to a multiple of which headers and data are padded.",
}

# Users are given these, and do not construct them, so no signature is shown.
MADE_FOR_YOU = {
    *("idi.File", "idi.View", "idi.Visibilities", "idi.Finding", "idi.LogReport", "idi.Recovery"),
    *("idi.gbt.File", "idi.almati.File", "idi.almati.Observation", "idi.almati.Spectra", "idi.lofar.File"),
    *("idi.schema.Record", "idi.schema.Table", "fitsio_min.HDU", "fitsio_min.TableAppender"),
}

# A docstring describes parameters and attributes in lines such as 'ra, dec: J2000 degrees.'
ENTRY = re.compile(r"([a-z_0-9]+(?:, [a-z_0-9]+)*): (.*)", re.DOTALL)
_OPENS_ITEM = re.compile(r"[a-z_0-9]+(, [a-z_0-9]+)*: |'\w+': |Returns |Raises ")
_WIDTH = 100  # of a signature, above which it takes several lines


def public_names(section: Section) -> dict[str, object]:
    """What `section` describes, by full name."""
    package = import_module(section.package)
    first = section.first.split()
    names = first
    if section.package != "idi":  # which has several sections
        names = first + [name for name in package.__all__ if name not in first]
    return {f"{section.package}.{name}": getattr(package, name) for name in names}


def members(cls: type) -> dict[str, object]:
    """The public methods and properties of `cls`, its own first, and then those of its bases in this library."""
    found: dict[str, object] = {}
    for base in filter(_is_ours, cls.__mro__):
        for name, member in vars(base).items():
            if isinstance(member, (classmethod, staticmethod)):
                member = member.__func__
            if not name.startswith("_") and (inspect.isfunction(member) or is_property(member)):
                found.setdefault(name, member)
    return found


def is_property(member: object) -> bool:
    return isinstance(member, (property, cached_property))


def parameters(thing: object) -> list[inspect.Parameter]:
    """Those that a caller gives to a function, a method or a class."""
    if inspect.isclass(thing):
        constructors = [base for base in thing.__mro__ if {"__init__", "__new__"} & set(vars(base))]
        if issubclass(thing, enum.Enum) or not _is_ours(constructors[0]):
            return []
    listed = inspect.signature(thing).parameters.values()
    return [parameter for parameter in listed if parameter.name not in ("self", "cls")]


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in ("idi", "fitsio_min")


def _is_declaration(thing: object) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Record)


def _docstring(thing: object) -> str:
    if _is_declaration(thing):
        return inspect.cleandoc(vars(thing)["__doc__"].summary)  # without its fields, which formats.md has
    return inspect.cleandoc(thing.__doc__)


def _heading(name: str, thing: object) -> str:
    """The word 'class' also keeps the anchors of `Table` and `table` apart."""
    return f"class `{name}`" if inspect.isclass(thing) else f"`{name}`"


def _signature(name: str, thing: object) -> str:
    """Without types, which the text gives in words."""
    name = name.rpartition(".")[2]
    words = []
    for parameter in parameters(thing):
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        word = str(parameter.replace(annotation=parameter.empty))
        if parameter.default is import_module("idi.lwda").STATION:
            word = f"{parameter.name}=STATION"
        words.append(word)
    lines = [f"{name}({', '.join(words)})"]
    if len(lines[0]) > _WIDTH:
        lines = [f"{name}(", "   "]
        for word in words:
            if len(lines[-1]) + len(word) + 2 > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {word},"
        lines.append(")")
    return "\n".join(["```text", *lines, "```"])  # as Python, it would be run by tests and reformatted by ruff


class _Page:
    """Knows where each name is described, so that others can link to it."""

    def __init__(self) -> None:
        self._homes: dict[int, str] = {}  # by id, the full name under which a thing is described
        self._anchors: dict[str, str] = {}
        for section in SECTIONS:
            for name, thing in public_names(section).items():
                if name in VALUES or (section.has_tables and _is_declaration(thing)):
                    continue
                if self._homes.setdefault(id(thing), name) == name:
                    self._anchors[name] = anchor(_heading(name, thing))
        classes = [(name, thing) for section in SECTIONS for name, thing in public_names(section).items()]
        classes = [(name, thing) for name, thing in classes if inspect.isclass(thing) and name in self._anchors]
        for name, cls in classes:
            public_bases = [base for base in cls.__mro__[1:] if id(base) in self._homes]
            inherited = [member for base in public_bases for member in members(base).values()]
            for own_name, member in members(cls).items():
                full = f"{name}.{own_name}"
                if member not in inherited and self._homes.setdefault(id(member), full) == full:
                    self._anchors[full] = self._anchors[name] if is_property(member) else anchor(full)

    def _link(self, name: str) -> str:
        return f"[`{name}`]({self._anchors[name]})"

    def _inline(self, text: str, package: str) -> str:
        """`text` as one line of Markdown. A public name between backticks becomes a link."""
        parts = " ".join(text.split()).split("`")
        for index, part in enumerate(parts):
            if index % 2 == 0:
                parts[index] = re.sub(r"[*\[\]]", r"\\\g<0>", part).replace("<", "&lt;")
                continue
            # A bare word in lower case may well be a parameter, as `table` is.
            full = f"{package}.{part}" if part[:1].isupper() else part
            parts[index] = f"[`{part}`]({self._anchors[full]})" if full in self._anchors else f"`{part}`"
        return "".join(parts)

    def _blocks(self, thing: object, package: str) -> Iterator[str]:
        """The docstring of `thing`, as paragraphs and lists."""
        for paragraph in _docstring(thing).split("\n\n"):
            items: list[str] = []
            for line in paragraph.split("\n"):
                if not items or _OPENS_ITEM.match(line):
                    items.append("")
                items[-1] += f"{line} "
            bullets = []
            for item in items:
                if entry := ENTRY.fullmatch(item):
                    names = ", ".join(f"`{name}`" for name in entry[1].split(", "))
                    bullets.append(f"- {names}: {self._inline(entry[2], package)}")
                elif re.match(r"'\w+': ", item):  # the values that a parameter may have
                    bullets.append(f"    - {self._inline(item, package)}")
                else:
                    yield re.sub(r"^(Returns|Raises) ", r"**\1** ", self._inline(item, package))
            if bullets:
                yield "\n".join(bullets)

    def _class(self, name: str, cls: type, package: str) -> Iterator[str]:
        """What follows the docstring of `cls`."""
        if issubclass(cls, enum.Enum):
            yield "Its members are " + ", ".join(f"`{member}`" for member in cls.__members__) + "."
        own = {}
        borrowed: dict[str, list[str]] = {}
        for own_name, member in members(cls).items():
            owner = self._homes[id(member)].rpartition(".")[0]
            if owner == name:
                own[own_name] = member
            else:
                borrowed.setdefault(owner, []).append(f"`{own_name}`")
        for owner, names in borrowed.items():
            yield f"It also has these, as {self._link(owner)} does: {', '.join(names)}."
        properties = [
            f"- `{own_name}`. {self._inline(_docstring(member), package)}"
            for own_name, member in own.items()
            if is_property(member)
        ]
        if properties:
            yield "Its properties are:"
            yield "\n".join(properties)
        for own_name, member in own.items():
            if not is_property(member):
                yield from self._method(f"{name}.{own_name}", member, package)

    def _method(self, name: str, method: object, package: str) -> Iterator[str]:
        yield f"#### `{name}`"
        yield _signature(name, method)
        yield from self._blocks(method, package)

    def section(self, section: Section) -> Iterator[str]:
        """The blocks of Markdown for `section`."""
        yield f"## {section.title}"
        if section.introduction:
            yield section.introduction
        rows = []
        described = {}
        methods = {}  # those that a table has beyond the `shared` ones
        shared = members(Table)
        for name, thing in public_names(section).items():
            if name in VALUES:
                rows.append(f"| `{name}` | {self._inline(VALUES[name], section.package)} |")
            elif name in self._anchors:
                described[name] = thing
            elif _is_declaration(thing):
                summary = self._inline(_docstring(thing).partition("\n\n")[0], section.package)
                heading = generate_formats.heading(thing)
                methods |= {f"{name}.{own}": member for own, member in members(thing).items() if own not in shared}
                rows.append(f"| [`{name}`](formats.md{anchor(heading)}) | {summary} |")
            else:
                rows.append(f"| `{name}` | The same as {self._link(self._homes[id(thing)])}. |")
        if rows:
            yield "\n".join(["| Name | What it is |", "|---|---|", *rows])
        for name, method in methods.items():
            yield from self._method(name, method, section.package)
        for name, thing in described.items():
            yield f"### {_heading(name, thing)}"
            if not inspect.isclass(thing) or (parameters(thing) and name not in MADE_FOR_YOU):
                yield _signature(name, thing)
            yield from self._blocks(thing, section.package)
            if inspect.isclass(thing):
                yield from self._class(name, thing, section.package)

    def contents(self) -> str:
        """A table of the sections, with links to their functions and classes."""
        rows = ["| Section | Package | Names |", "|---|---|---|"]
        for section in SECTIONS:
            names = [name for name in public_names(section) if name in self._anchors]
            links = [f"[`{name.rpartition('.')[2]}`]({self._anchors[name]})" for name in names]
            if section.has_tables:
                links.append("the tables")
            rows.append(f"| [{section.title}]({anchor(section.title)}) | `{section.package}` | {', '.join(links)} |")
        return "\n".join(rows)


def page() -> str:
    """The text of api.md."""
    made = _Page()
    blocks = [INTRODUCTION.rstrip(), made.contents()]
    for section in SECTIONS:
        blocks += made.section(section)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
