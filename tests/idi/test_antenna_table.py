import codecs
import warnings

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from hypothesis import given, settings
from hypothesis import strategies as st

import idi
from idi._antenna_table import decode_text, read_numbered
from idi._observation import MAX_ANTENNAS

from ..needs import corpus

SITE = (34.0787, -107.6183, 2124.0)
CENTRE = np.array([axis.value for axis in EarthLocation.from_geodetic(SITE[1], SITE[0], SITE[2]).geocentric])
CSV = "number,name,east,north,up\n1,A1,0.0,2.5,0.0\n2,B2,-1234.567,88.25,1.5\n"
EXPECTED = idi.Array.from_enu(
    "ARRAY", *SITE, [idi.Antenna(1, "A1", (0, 2.5, 0)), idi.Antenna(2, "B2", (-1234.567, 88.25, 1.5))]
)
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
ITRF = [[-1601185.365, -5041977.547, 3554875.87], [-1601225.23, -5041980.39, 3554855.657]]
W1, W2 = (" ".join(map(str, position)) for position in ITRF)


def read(text, site=SITE):
    return idi.read_antenna_table(text.encode() if isinstance(text, str) else text, site=site)


def positions(array):
    return np.add(array.centre, [antenna.offset for antenna in array.antennas])


def identities(array):
    return [(antenna.number, antenna.name) for antenna in array.antennas]


SAME = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + CSV.encode("utf-16-be"),
    "code page": ("Relevé\n" + CSV.replace("-", "\u2013")).encode("cp1252"),
    **{f"ends {end!r}": CSV.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n,,,,\n", ",\n", " # ok, 1\n")},
    "end of file mark": CSV + "\x1a",
    "semicolons": SEMICOLONS,
    "semicolons and points": CSV.replace(",", ";"),
    "hint": "sep=;\n" + SEMICOLONS,
    "hint of a colon": "sep=:\n" + CSV.replace(",", ":"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "tabs that line up": CSV.replace(",", "\t").replace("A1", "A1\t"),
    "spaces": " " + CSV.replace(",", "   ").replace("\n", " # checked\n"),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "padded": CSV.replace(",", " ,\u00a0"),
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "text formulas": CSV.replace("A1", '="A1"').replace("B2", "'B2'"),
    "capitals": CSV.upper(),
    "unicode minus": CSV.replace("-", "\u2212"),
    "full width": CSV.replace("88", "\uff18\uff18"),
    "exponents": CSV.replace("-1234.567", "-1.234567D+03").replace("2.5", "+.25e1"),
    "thousands": CSV.replace("-1234.567", '"-1,234.567"'),
    "thousands with points": SEMICOLONS.replace("1234", "1.234"),
    "thousands with spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "title": "Survey of 2024 03 15,,,,\n\n" + CSV,
    "title that names the axes": "Offsets east north up\nsecond line\n" + CSV,
    "comments": '# 12" pipe\n' + CSV.replace("2,B2", '"# gone, 3",,,\n// 9,Z,1,2,3\n2,B2') + "% end",
    "comment that names other axes": CSV.replace("up\n", "up\n# x y z follow later\n"),
    "commented header": "# " + CSV.replace(",", " "),
    "mark as a name": CSV.replace("number", "#"),
    "mark as a name, with spaces": CSV.replace("number", "#").replace(",", " "),
    "markdown": "```\n|" + CSV.replace(",", " | ").replace("up\n", "up\n---|---\n").replace("\n", "|\n|")[:-1] + "```",
    "any order": "Up [m],Serial,Station,N,Antenna No.,E_m\n1.5,x,B2,88.25,2,-1234.567\n0,y,A1,2.5,1,0\n",
    "no numbers": "ant e n u\nA1 0 2.5 0\nB2 -1234.567 88.25 1.5\n",
    "index column": ",name,east,north,up\n0,A1,0,2.5,0\n1,B2,-1234.567,88.25,1.5\n",
    "units": "name east (km) north [cm] up/mm\nA1 0 250 0\nB2 -1.234567 8825 1500\n",
    "row of units": "name,east,north,up\n,km,m,m\nA1,0,2.5,0\nB2,-1.234567,88.25,1.5\n",
    "row of units, with spaces": "name east north up\n(km) (m) (m)\nA1 0 2.5 0\nB2 -1.234567 88.25 1.5\n",
    "units in cells": CSV.replace("-1234.567", "-1.234567 km").replace("2.5", "2.5m"),
    "notes": "name e n u notes\nA1 0 2.5 0\nB2 -1234.567 88.25 1.5 moved in 2019\n",
    "line break in a cell": 'name,log,e,n,u\nA1,"a ""b""\nc",0,2.5,0\nB2,,-1234.567,88.25,1.5\n',
    "line breaks in two cells": 'name,log,more,e,n,u\nA1,"a\nb","c\n""d""\ne",0,2.5,0\nB2,,,-1234.567,88.25,1.5\n',
    "heights above the site": CSV.replace("up", "height"),
    "local x, y and z": CSV.replace("east,north,up", "x (east),enu_y,zUp"),
    "CASA": "# coordsys=LOC (local tangent plane)\n# x y z pad#\n0 2.5 0 A1\n-1234.567 88.25 1.5 B2\n",
    "CASA without a header": "# coordsys = LOC\n0 2.5 0 6. A1\n-1234.567 88.25 1.5 6. B2\n",
    "CASA with antennas on its pads": "# coordsys=LOC\n0 2.5 0 6 A1 DV01\n-1234.567 88.25 1.5 6 B2 DV02\n",
    "CASA's comment at the end": "x y z name\n0 2.5 0 A1\n-1234.567 88.25 1.5 B2\n# coordsys=LOC\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_array(text):
    array = read(text)
    assert identities(array) == identities(EXPECTED)
    np.testing.assert_allclose(positions(array), positions(EXPECTED), rtol=0, atol=1e-8)


def test_the_limits_leave_room_for_many_columns():
    rows = [f"{n} , {n}.5 , 0 , 0" + ' , "a b"' * 60 for n in range(1, 256)]
    assert len(read("\n".join(["no,e,n,u" + ",log" * 60, *rows, *[",,"] * 9000])).antennas) == 255


def test_an_array_of_352_numbered_from_0():
    with pytest.warns(idi.IdiWarning, match="from 0"):
        array = read("number,east,north,up\n" + "".join(f"{number},{number},0,0\n" for number in range(352)))
    assert identities(array) == [(number + 1, f"ANT{number:02}") for number in range(352)]


def test_a_large_array_up_to_the_highest_number():
    numbers = range(1, MAX_ANTENNAS + 1)[-3000:]
    expected = ITRF[0] + np.random.default_rng(1).normal(scale=300, size=(len(numbers), 3))
    rows = [
        f"{n},,{x!r},{y!r},{z!r},12.5,alt-az,spare" for n, (x, y, z) in zip(numbers, expected.tolist(), strict=True)
    ]
    array = read("\n".join(["number,name,x,y,z,diameter,mount,notes", *rows]), None)
    assert identities(array)[-1] == (MAX_ANTENNAS, f"ANT{MAX_ANTENNAS}")
    np.testing.assert_allclose(positions(array), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("numbers", "expected", "in_order"),
    [
        ([0, 1, 2], [(1, "ANT00"), (2, "ANT01"), (3, "ANT02")], True),
        ([7, 0, 3], [(1, "ANT00"), (4, "ANT03"), (8, "ANT07")], False),
    ],
)
def test_numbers_from_0_are_raised_by_1_and_default_names_keep_them(numbers, expected, in_order):
    text = "ant,dx,dy,dz\n" + "".join(f"{number},{number},0,0\n" for number in numbers)
    with pytest.warns(idi.IdiWarning, match="added 1 to every number, so 'ANT00' is number 1") as notes:
        found = read_numbered(text.encode(), site=SITE, name="A")
    assert (identities(found.array), found.shift, found.in_order, len(notes)) == (expected, 1, in_order, 1)
    assert [antenna.offset[0] for antenna in found.array.antennas] == sorted(numbers)


@pytest.mark.parametrize(("text", "in_order"), [(CSV, True), (CSV.replace("1,A1", "3,A1"), False), (W1, True)])
def test_other_numbers_are_not_shifted(text, in_order):
    assert read_numbered(text.encode(), site=SITE, name="A")[1:] == (0, in_order)


def test_tarts_own_table():
    path, site = corpus("stations/tart_antennas.csv"), (-45.85177, 170.5456, 270)
    plain = np.loadtxt(path, delimiter=",", skiprows=1)
    with pytest.warns(idi.IdiWarning, match="from 0"):
        antennas = idi.read_antenna_table(path, site=site).antennas
    assert [antenna.number for antenna in antennas] == (plain[:, 0] + 1).tolist()
    distances = np.linalg.norm([antenna.offset for antenna in antennas], axis=1)
    np.testing.assert_allclose(distances, np.linalg.norm(plain[:, 1:], axis=1))


def test_only_a_name_that_is_too_long_loses_its_separators():
    with pytest.warns(idi.IdiWarning, match="out of 1 antenna name, .* 'LWA-001_a' is now 'LWA001a'"):
        array = read(CSV.replace("A1", "LWA-001_a").replace("B2", "LWA-002"))
    assert identities(array) == [(1, "LWA001a"), (2, "LWA-002")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"# coordsys=XYZ\n{W1} 25 W1\n{W2} 18 W2", [(1, "W1", 25), (2, "W2", 18)]),
        (f"# coordsys=XYZ\n{W1} 25 4\n{W2} 18 9", [(4, "ANT04", 25), (9, "ANT09", 18)]),
        (f"# coordsys=XYZ\n{W1} 25\n{W2} 18", [(1, "ANT01", 25), (2, "ANT02", 18)]),
        (f"# coordsys=XYZ\n4 {W1}\n9 {W2}", [(4, "ANT04", None), (9, "ANT09", None)]),
        (f"{W1} 25 W1\n{W2} 25 W2", [(1, "W1", 25), (2, "W2", 25)]),
        (f"W1 {W1} 6.1\nW2 {W2} 10.4", [(1, "W1", 6.1), (2, "W2", 10.4)]),
    ],
)
def test_a_fourth_number_without_a_header(text, expected):
    array = read(text, None)
    assert [(antenna.number, antenna.name, antenna.diameter) for antenna in array.antennas] == expected
    np.testing.assert_allclose(positions(array), ITRF, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("comment", "end", "name", "diameter"),
    [("# coordsys=XYZ", "25 W1", "W1", 25), ("", "25.  W1", "W1", 25), ("", "3 North", "3 North", None)],
)
def test_blanks_in_a_row_with_tabs(comment, end, name, diameter):
    (antenna,) = read(comment + "\n" + "\t".join([*W1.split(), end]), None).antennas
    assert (antenna.name, antenna.diameter) == (name, diameter)


def test_a_whole_local_x_is_no_antenna_number():
    array = read("# coordsys=LOC\n0 0 0 12 A\n30 40 0 12 B")
    assert identities(array) == [(1, "A"), (2, "B")]
    np.testing.assert_allclose(np.linalg.norm(positions(array) - CENTRE, axis=1), [0, 50], atol=1e-6)


@pytest.mark.parametrize("longitudes", [(-110, -100), (-155, -65), (0, 180), (0, 120, 240)])
@pytest.mark.parametrize("latitude", [0, 35])
def test_the_centre_of_a_wide_array_is_on_the_ground(longitudes, latitude):
    places = [EarthLocation.from_geodetic(longitude, latitude, 700) for longitude in longitudes]
    expected = [[float(axis.value) for axis in place.geocentric] for place in places]
    array = read("\n".join(" ".join(map(repr, position)) for position in expected), None)
    assert EarthLocation.from_geocentric(*array.centre, unit="m").height.value == pytest.approx(700, abs=0.01)
    np.testing.assert_allclose(positions(array), expected, rtol=0, atol=1e-8)


def test_east_north_and_up_agree_with_astropy():
    east, north, up = positions(read("east,north,up\n10,0,0\n0,10,0\n0,0,10\n"))
    moved = [EarthLocation.from_geocentric(*position, unit="m").geodetic for position in (east, north, up)]
    steps = [(place.lon.deg - SITE[1], place.lat.deg - SITE[0], place.height.value - SITE[2]) for place in moved]
    metres_a_degree = [92_320, 110_961, 1]
    np.testing.assert_allclose(np.multiply(steps, metres_a_degree), 10 * np.eye(3), atol=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        f"name X_ITRF Y_ITRF Z_ITRF\nW1 {W1}\nW2 {W2}",
        f"# coordsys=XYZ\n# x y z name\n{W1} W1\n{W2} W2",
        f"W1 {W1}\nW2 {W2}",
        f"# survey\n1 W1 {W1}\n2 W2 {W2}".replace(" ", ","),
        f"{W1} W1\n{W2} W2".replace(" ", ";").replace(".", ","),
    ],
)
@pytest.mark.parametrize("site", [None, SITE])
def test_absolute_positions(text, site):
    array = read(text, site)
    assert identities(array) == [(1, "W1"), (2, "W2")]
    np.testing.assert_allclose(positions(array), ITRF, rtol=0, atol=1e-8)
    np.testing.assert_allclose(array.centre, CENTRE if site else np.mean(ITRF, axis=0), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "offset"), [("x,y,z", (1, 2, 3)), ("dX,dY,dZ", (1, 2, 3)), ("x_ft,y_ft,z_ft", (0.3048, 0.6096, 0.9144))]
)
def test_itrf_offsets_are_not_turned(header, offset):
    array = read(f"N,{header}\n7,1,2,3")
    assert identities(array) == [(7, "ANT07")]
    np.testing.assert_allclose(positions(array), [CENTRE + offset], rtol=0, atol=1e-6)


@pytest.mark.parametrize("title", ["Surveyed at noon, local time", "Local offsets along the ITRF axes"])
def test_a_title_may_say_local_and_mean_no_other_frame(title):
    assert read(f"# {title}\nx y z\n1 2 3").antennas[0].offset == (1, 2, 3)


def test_diameters_mounts_a_path_and_a_name(path):
    path.write_text("name,e,n,u,Diameter (ft),Mount\nPad #3,0,0,0,100,Alt-Az\nB,1,0,0,,X-Y\nC,2,0,0,0,1\n")
    array = idi.read_antenna_table(path, site=SITE, name="DEMO")
    assert array.name == "DEMO"
    found = [(antenna.name, antenna.diameter, antenna.mount) for antenna in array.antennas]
    assert found == [("Pad #3", 30.48, 0), ("B", None, 3), ("C", 0, 1)]


BAD = [
    ("", 1, "no antennas"),
    ("\nname,x,y,z\n", 2, "header but no antennas"),
    (b"PK\x03\x04\x14\x00\x06\x00", 1, "not a text file"),
    (b" " * (2**22 + 1), 1, "above the limit of 4 MiB"),
    (CSV + "a," * 2001, 4, "above the limit of 4000 characters"),
    ("\n" * 70_001, 70_001, "above the limit of 70000 lines"),
    (("a," * 999 + "a\n") * 301, 301, "above the limit of 300000 cells"),
    ("sep=:\n" + ("1:" * 999 + "1\n") * 301, 301, "300000 cells and words"),
    ("x y z\n" + "# a b c d\n" * 60_000, 60_001, "limit of 300000"),
    ("name,lat,lon,height\nA,1,2,3", 1, "neither names nor holds three coordinates"),
    ("A1 1 2 3", 1, "may be ITRF or east, north and up"),
    (f"{W1} 25 W1 x", 1, "not clear what the columns are"),
    (f"{W1} 1 W1\n{W2} 2 W2", 1, "not clear what the columns are"),
    (f"{W1} 2124.5\n{W2} 2124.5", 1, "not clear what the columns are"),
    ("# coordsys=LOC\n1 0 0 1.5\n2 30 40 1.5", 2, "not clear what the columns are"),
    ("# coordsys=LOC\n3 0 0 0\n7 30 40 1.5", 2, "not clear what the columns are"),
    ("# coordsys=LOC\nA 0 0 0 12\nB 30 40 0 12", 2, "not clear what the columns are"),
    (f"# coordsys=XYZ\n{W1} 25. W1\n{W2} 25. W1", 3, "name 'W1' is already used on line 2"),
    (f"# coordsys=XYZ\n{W1} 25. W1\n# coordsys=LOC\n1 2 3 25. W2", 3, "LOC here, but XYZ above"),
    ("# coordsys=UTM\n627615.0 7452488.0 5028.0 12.0 114", 1, "'UTM' is not read"),
    (f"W1 {W1}\n{W2}", 2, "line 1 has 4 columns"),
    (f"W1 oops 1 2\nW2 {W2}", 1, "neither names nor holds"),
    ("9,Z,1,2,3\n" + CSV, 1, "above the header on line 2"),
    (CSV.replace("2.5", "two"), 2, "north is 'two', which is not a number"),
    (CSV.replace("0.0,2.5,0.0", "?,?,?"), 2, r"east is '\?'"),
    (CSV.replace("2.5", "1e999"), 2, "not a number"),
    (CSV.replace("2.5", "nan"), 2, "not a number"),
    (CSV.replace("2.5", ""), 2, "north is empty"),
    (CSV.replace("1,A1", "#REF!,A1"), 2, "antenna number is '#REF!'"),
    (CSV.replace(",2.5", ""), 2, "5 columns, but this row has 4"),
    (CSV.replace("1234", "1,234"), 3, "thousands separators"),
    ("e,n,u,log\n1,2,3,\n1,234.5,2,3,", 3, "thousands separators"),
    ("e,n,u,\n1,234.5,2,3", 2, "thousands separators"),
    ("e n u notes\n1 2 3\n1 234.5 2 3", 3, "the note is .3."),
    ("e\tn\tu\n1,234\t0\t0", 2, "may mean 1.234 or 1234"),
    ("e;n;u\n1.234;0,5;0", 2, "may mean 1.234 or 1234"),
    ("e;n;u\n1.5;0;0\n2,5;0;0", 3, "'1.5' on line 2 needs a decimal point"),
    (CSV.replace("A1", '"A1'), 2, "quote is not closed"),
    (CSV.replace("A1", '"A1') + '3,C3",1,2,3', 2, "quote is not closed"),
    (CSV + "Total,,1,2,3", 4, "sums up the others"),
    (CSV.replace("1,A1", "-1,A1"), 2, "number is '-1', but must be 1 to"),
    (CSV.replace("1,A1", f"{MAX_ANTENNAS + 1},A1"), 2, f"must be 1 to {MAX_ANTENNAS}"),
    (f"no,e,n,u\n0,0,0,0\n{MAX_ANTENNAS},1,0,0", 3, f"start at 0 must be at most {MAX_ANTENNAS - 1}"),
    ("no,e,n,u\n0,0,0,0\n0,1,0,0", 3, "number 0 is already used on line 2"),
    ("name,e,n,u\nmda001_02,0,0,0\nmda00102,1,0,0", 2, "'mda00102' is taken by line 3"),
    ("name,e,n,u\nmda001_02,0,0,0\nmda00_102,1,0,0", 3, "'mda00102' is taken by line 2"),
    (CSV.replace("2,B2", "1,B2"), 3, "number 1 is already used on line 2"),
    (CSV.replace("B2", "A1"), 3, "name 'A1' is already used on line 2"),
    (CSV.replace("B2", "Effelsberg"), 3, "at most 8 ASCII"),
    (CSV.replace("B2", "Å2"), 3, "at most 8 ASCII"),
    ("id,e,n,u\n1,0,0,0\n2,0,0,0\n3x,0,0,0", 4, "antenna number is '3x'"),
    ("e,n,u\n" + "1,2,3\n" * (MAX_ANTENNAS + 1), MAX_ANTENNAS + 2, f"at most {MAX_ANTENNAS} antennas"),
    ("e,n,u\nm,m,m\n" + "1,2,3\n" * (MAX_ANTENNAS + 9), MAX_ANTENNAS + 3, f"at most {MAX_ANTENNAS} antennas"),
    ("e,n,u,mount\n1,2,3,wobbly", 2, "the mount is 'wobbly'"),
    ("e,n,u,diam\n1,2,3,-4", 2, "negative"),
    ("e,n,u,x,y,z\n1,2,3,4,5,6", 1, "keep one set"),
    ("e,east,n,u\n1,2,3,4", 1, "both give the east"),
    (CSV.replace("east", "east (deg)"), 1, "not one of m, km"),
    (CSV.replace("up", "up (km)"), 1, "east has no unit"),
    ("Positions in feet\n" + CSV, 1, "speaks of feet"),
    ("e (m),n,u\n1 km,2,3", 2, "contradicts"),
    ("e (m),n,u\nkm,km,km\n1,2,3", 2, "contradicts"),
    ("name e n u diam\nm m m\nA 1 2 3 4", 2, "do not line up"),
    ("x y z\n-1601.185 -5041.977 3554.875", 2, "in km"),
    ("x y z\n-5253233 -16541920 11662978", 2, "Earth's diameter"),
    ("x y z\n-160118 -5041977 3554875", 2, "neither on the Earth's surface nor near"),
    (f"x y z\n{W1}\n1 2 3\n{W2}", 3, "mixed"),
    ("# local ENU\nx y z\n1 2 3", 1, "says otherwise"),
    ("Local positions\nx y z\n1 2 3", 1, "says otherwise"),
    ("# the array, in local coordinates\nx y z\n1 2 3", 1, "says otherwise"),
    ("# coordsys=UTM\nx y z\n1 2 3", 1, "'UTM' is not read"),
    ("easting northing up\n258400 3773900 0", 2, "map coordinates"),
    ("east north height\n1 2 2125", 1, "above the sea or above the site"),
]


@pytest.mark.parametrize(("text", "line", "cause"), BAD, ids=[cause for *_, cause in BAD])
def test_a_bad_table_is_refused_with_its_line_and_cause(text, line, cause):
    with pytest.raises(idi.FitsError, match=cause) as caught:
        read(text)
    assert caught.value.place == f"line {line}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_offset_is_the_lines_first_byte(encoding):
    before = "Relevé\r\n\r\n" + CSV
    with pytest.raises(idi.FitsError) as caught:
        read((before + "3,C3,x,0,0\n").encode(encoding))
    assert (caught.value.place, caught.value.offset) == ("line 6", len(before.encode(encoding)))


@pytest.mark.parametrize(
    ("text", "site", "cause"),
    [
        (CSV, None, "east, north and up offsets, so it needs a site"),
        ("x y z\n1 2 3", None, "ITRF offsets, so it needs a site"),
        (CSV, (1, 2), "3 finite numbers"),
        (W1, (-107, 34, 0), "latitude"),
    ],
)
def test_a_missing_or_bad_site_is_the_callers_fault(text, site, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        read(text, site)
    assert not isinstance(caught.value, idi.FitsError)


def test_a_site_far_from_the_antennas_gives_a_warning():
    with pytest.warns(idi.IdiWarning, match="positive to the east"):
        array = read(W1, (34.0787, 107.6183, 2124))
    np.testing.assert_allclose(positions(array), ITRF[:1], rtol=0, atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_decode_text(encoding):
    assert decode_text("--observer Noël\r\n".encode(encoding)) == "--observer Noël\r\n"


PIECES = st.binary(max_size=3) | st.sampled_from(
    [piece.encode() for piece in (*',;\t \n"#.-|(', "", "x,y,z", "km", "1e308", "sep=", "m m m\n", "notes", "1,234")]
)


SHORT = [*SAME.values(), *(text for text, *_ in BAD if len(text) < 200)]
CHANGES = st.lists(st.tuples(st.integers(0, 255), st.integers(0, 5), PIECES), min_size=1, max_size=4)


@settings(max_examples=max(600, settings().max_examples))
@given(st.sampled_from(SHORT), CHANGES)
def test_any_bytes_give_an_array_or_an_error_with_a_line(text, changes):
    content = bytearray(text.encode() if isinstance(text, str) else text)
    for place, length, piece in changes:
        at = place % (len(content) + 1)
        content[at : at + length] = piece
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", idi.IdiWarning)
        try:
            assert np.isfinite(positions(read(bytes(content)))).all()
        except idi.FitsError as error:
            assert error.place.startswith("line ")
            assert 0 <= error.offset <= len(content)
