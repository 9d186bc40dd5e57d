import io

import numpy as np
import pytest

import fitsio_min
from fitsio_min import Column, FitsError
from idi.schema import Dimension, Table, column, keyword, table
from idi.schema._binding import Binding

POINTS = Dimension("points", "N")


@table("PROBE", "12 + 4N")
class Probe(Table):
    points: int = keyword("POINTS", int, "Points", size=POINTS)
    mode: str = keyword("MODE", str, "Mode", default="A", choices=("A", "B"), aliases=("OLDMODE",))
    gain: float = keyword("GAIN", float, "Gain", optional=True)
    note: float = keyword("NOTE", float, "Note", optional=True, lenient=True)

    number: object = column("NUMBER", "J", "Number", aliases=("NO.",))
    level: object = column("LEVEL", "D", "Level", unit="V", default=1.5)
    curve: object = column("CURVE", "E", "Curve", shape=(POINTS,), tdim=True)


def hdu_of(columns, **cards):
    buffer = io.BytesIO()
    with fitsio_min.Writer(buffer) as writer:
        values = {own.name: cells for own, cells in columns}
        writer.write_table([own for own, _ in columns], values, {"EXTNAME": "PROBE", "POINTS": 2, "MODE": "A"} | cards)
    return fitsio_min.open(buffer)[1]


def rewritten(probe):
    buffer = io.BytesIO()
    with fitsio_min.Writer(buffer) as writer:
        probe.write(writer)
    return fitsio_min.open(buffer)[1]


USUAL = [(Column("NUMBER", "J"), [1]), (Column("LEVEL", "D"), [2.0]), (Column("CURVE", "2E"), [[3, 4]])]


def test_sizes_follow_from_the_arrays_and_values_broadcast():
    hdu = rewritten(Probe(number=[1, 2], curve=[5, 6, 7]))
    assert [hdu.header[key] for key in ("POINTS", "TFORM3", "TDIM3", "TUNIT2", "NAXIS1")] == [3, "3E", "(3)", "V", 24]
    read = Probe.read(hdu)
    assert (read.level.tolist(), read.curve.tolist(), repr(read)) == (
        [1.5, 1.5],
        [[5, 6, 7]] * 2,
        "<PROBE table of 2 rows>",
    )


def test_reading_is_tolerant_and_keeps_what_it_does_not_know():
    columns = [
        (Column("curve", "2D", "mV"), [[3, 4]]),
        (Column("MORE", "2A"), ["hi"]),
        (Column("NO.", "I"), [1]),
        (Column("LEVEL", "0D"), np.zeros((1, 0))),
    ]
    hdu = hdu_of(columns, NOTE="OFF", GAIN=2, STRANGE=7, POINTS=2.0)
    assert sorted(problem.code for problem in Binding(Probe, hdu).problems) == [
        "column-missing",
        "column-type",
        "column-type",
        "keyword-type",
        "old-spelling",
    ]
    read = Probe.read(hdu)
    assert (read.number.tolist(), read.level.tolist(), read.gain, read.note) == ([1], [1.5], 2.0, None)
    again = rewritten(read)
    assert [own.name for own in again.columns] == ["NUMBER", "LEVEL", "CURVE", "MORE"]
    assert (again.column("MORE"), again.header["STRANGE"], again.header["NOTE"], again.columns[2].unit) == (
        ["hi"],
        7,
        "OFF",
        "mV",
    )


def test_nulls_in_whole_numbers_become_nan():
    read = Probe.read(hdu_of([USUAL[0], (Column("LEVEL", "J", null=0), np.ma.array([1], mask=True)), USUAL[2]]))
    assert np.isnan(read.level[0])


@pytest.mark.parametrize(
    ("columns", "cards", "cause"),
    [
        (USUAL, {"POINTS": 3}, r"PROBE rows must be 12 \+ 4N = 24 bytes with N = 3, but 20 were found"),
        (USUAL, {"POINTS": None}, "POINTS is missing"),
        (USUAL, {"POINTS": -1}, "no count of points"),
        (USUAL, {"GAIN": "high"}, "GAIN must be of type float"),
        (USUAL[1:], {}, "NUMBER is missing"),
        ([(Column("NUMBER", "E"), [1]), *USUAL[1:]], {}, "column NUMBER.*type must be J"),
        ([(Column("NUMBER", "J", scale=0.5), [1]), *USUAL[1:]], {}, "must not be scaled"),
    ],
)
def test_what_cannot_be_read(columns, cards, cause):
    with pytest.raises(FitsError, match=rf"HDU 1 \(PROBE\).*{cause}"):
        Probe.read(hdu_of(columns, **cards))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"number": None}, "NUMBER .* needs values"),
        ({"number": [1, 2], "level": [1, 2, 3]}, "LEVEL has 3 rows"),
        ({"points": 3}, r"CURVE needs the shape \(rows, 3 points\)"),
        ({"curve": 1.0}, "number of points is not stated"),
        ({"mode": "C"}, "MODE must be one of"),
        ({"mode": None}, "MODE .* needs a value"),
        ({"gain": "x"}, "GAIN must be of type float"),
        ({"number": 2**31}, "column NUMBER"),
    ],
)
def test_writing_is_strict(fields, cause):
    with pytest.raises(ValueError, match=f"PROBE: .*{cause}"):
        Probe(**{"number": 1, "curve": [[1, 2]]} | fields).encode()


def test_a_declaration_is_held_to_its_formula():
    @table("PROBE", "13 + 4N")
    class Wrong(Probe):
        pass

    with pytest.raises(ValueError, match=r"PROBE: rows must be 13 \+ 4N = 21 bytes with N = 2, but 20 were found"):
        Wrong(number=1, curve=[[1, 2]]).encode()
