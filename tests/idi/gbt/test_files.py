import dataclasses
import gzip
import io
import json
import subprocess
import tempfile

import numpy as np
import pytest
from astropy.io import fits as astropy_fits
from hypothesis import given
from hypothesis import strategies as st

import fitsio_min
import idi
from idi import gbt
from idi.gbt._tables import TABLES, VELDEFS
from idi.schema._binding import column_specs
from idi.schema._fields import KeywordSpec, specs

from ...needs import corpus, corpus_names, program
from ...strategies import assert_same_fields, declared
from .scans import KNOWN, MJD, START, by_hand, draft, primary

PARTS = ("primary", "state", "souvel", "lo1tbl")
real_files = pytest.mark.parametrize("name", corpus_names("gbt"))


def assert_astropy_agrees(source, scan):
    with astropy_fits.open(source) as theirs:
        for part in PARTS:
            record, hdu = getattr(scan, part), theirs[part]
            for field, spec in specs(record).items():
                value = getattr(record, field)
                if not isinstance(spec, KeywordSpec):
                    np.testing.assert_array_equal(value, hdu.data[spec.name])
                elif value is not None and spec.name in hdu.header:
                    assert value == hdu.header[spec.name]


@real_files
def test_real_files_read_as_in_astropy_and_copy_byte_for_byte(name, path):
    with gbt.open(corpus(name)) as lo1:
        assert_astropy_agrees(corpus(name), lo1)
        lo1.copy(path)
    assert path.read_bytes() == corpus(name).read_bytes()
    assert [finding for finding in idi.check(path) if finding.severity == "error" or "gbt" in finding.code] == []


@real_files
def test_real_files_keep_every_value_when_written_from_their_fields(name, path):
    with gbt.open(corpus(name)) as lo1:
        gbt.write(path, lo1)
    with astropy_fits.open(corpus(name)) as before, astropy_fits.open(path) as now:
        for old, new in zip(before, now, strict=True):
            assert all(str(new.header[key]) == str(old.header[key]) for key in old.header)
            np.testing.assert_array_equal(new.data, old.data)


@real_files
def test_lststart_is_reproduced(name, path):
    with gbt.open(corpus(name)) as lo1:
        real, lo1.primary.lststart = lo1.primary.lststart, None
        gbt.write(path, lo1)
    assert astropy_fits.getval(path, "LSTSTART") == pytest.approx(real, abs=0.01)


def test_the_layout_that_is_written(path):
    gbt.write(path, by_hand(primary=primary(date_obs="2020-03-01 08:00+02:00", sideband="Lower")), checksum=True)
    with astropy_fits.open(path, checksum=True) as file:
        assert [(hdu.name, hdu.header["NAXIS1"]) for hdu in file[1:]] == [("STATE", 32), ("SOUVEL", 32), ("LO1TBL", 48)]
        assert [file[0].header[key] for key in ("DATE-OBS", "SIDEBAND", "SITELONG")] == [START, "LOWER", 79.839835]
        assert file["STATE"].header["NUMPHASE"] == 2
    assert b"verification OK" in subprocess.run([program("fitsverify"), "-q", path], capture_output=True).stdout


@pytest.mark.parametrize("declaration", TABLES)
@given(st.data())
def test_any_table_round_trips(declaration, data):
    table, stream = data.draw(declared(declaration)), io.BytesIO()
    with fitsio_min.Writer(stream) as writer:
        table.write(writer)
    assert_same_fields(declaration.read(fitsio_min.open(stream.getvalue())[1]), table)
    theirs = astropy_fits.open(io.BytesIO(stream.getvalue()))[1].data
    for field, spec in column_specs(table).items():
        np.testing.assert_array_equal(theirs[spec.name], getattr(table, field))


@st.composite
def scans(draw):
    def rows(count, **limits):
        def column(low, high):
            return sorted(draw(st.lists(st.floats(low, high), min_size=count, max_size=count, unique=True)))

        return {field: column(*ends) for field, ends in limits.items()}

    count, dates, speeds = st.integers(1, 4), (40_000, 70_000), (-1e8, 1e8)
    tuning = {field: draw(st.floats(1e-3, 1e11)) for field in ("restfrq", "iffreq", "lomult", "reqdptol")}
    about = draw(declared(gbt.Primary, date_obs=START, fitsver="2.3", sitelat=-30.0, lststart=1.0, **tuning))
    phases = rows(number := draw(count), phsestrt=(0, 0.99), blanktim=(0, 1), freqoff=(-1e9, 1e9))
    state = gbt.State(swperiod=0.1, numphase=number, sigref=np.arange(number) % 2, cal=[1] * number, **phases)
    track = rows(draw(count), dmjd=dates, velocity=speeds, vdot=speeds, vdotdot=speeds)
    commands = rows(draw(count), dmjd=dates, ra=(0, 360), dec=(-90, 90), lo1freq=(0, 2e10), vframe=speeds, rvsys=speeds)
    return gbt.Scan(about, state, gbt.Souvel(veldef=draw(st.sampled_from(VELDEFS)), **track), gbt.Lo1Tbl(**commands))


@given(scans())
def test_any_scan_round_trips(scan):
    with tempfile.TemporaryDirectory() as folder:
        gbt.write(path := f"{folder}/lo1.fits", scan)
        assert_astropy_agrees(path, scan)
        with gbt.open(path) as lo1:
            for part in PARTS:
                assert_same_fields(getattr(lo1, part), getattr(scan, part))


def test_the_cobe_frame_is_written_and_read():
    souvel = gbt.Souvel(veldef="VOPT-COB", dmjd=START, velocity=5.0)
    read = gbt.open(draft(by_hand(souvel=souvel)).content).souvel
    assert (read.veldef, read.dmjd) == ("VOPT-COB", [MJD])


@pytest.mark.parametrize(
    ("version", "unit", "scale"),
    [("1.1", "m/s", 1000), ("1.2", "m/s", 1000), (1.2, "km/s", 1000), ("1.3", "m/s", 1), ("1.10", "m/s", 1)],
)
def test_velocities_come_out_in_metres_a_second(version, unit, scale):
    file = draft().cells("SOUVEL", "VELOCITY", 42.5).card(0, "FITSVER", version).card("SOUVEL", "TUNIT2", unit)
    souvel = gbt.open(file.content).souvel
    assert (souvel.velocity[0], souvel.vdot[0], souvel.vdotdot[0]) == (42.5 * scale, 2 * scale, 0.5 * scale)
    assert souvel.units == {}


def test_a_unit_of_kilometres_is_honoured_in_any_version():
    file = draft().cells("LO1TBL", "VFRAME", 1.5).card("LO1TBL", "TUNIT5", "KM/SEC").card("LO1TBL", "TUNIT6", "m/sec")
    assert gbt.open(file.content).lo1tbl.vframe.tolist() == [1500] * 3


def test_an_old_version_is_written_in_its_own_unit():
    content = draft(by_hand(primary=primary(fitsver="1.2"))).content
    assert astropy_fits.getdata(io.BytesIO(content), "SOUVEL")["VELOCITY"].tolist() == [42.5, 50]
    assert gbt.open(content).souvel.velocity.tolist() == [42_500, 50_000]


def test_old_names_misprints_and_28_byte_states(path):
    file = (
        draft(by_hand(primary=primary(siteelev=800.0, radesys="ICRS")))
        .column("STATE", "SIGREF", "1I")
        .column("STATE", "CAL", "1I")
        .card("LO1TBL", "TTYPE1", "DJMD")
        .card("LO1TBL", "EXTNAME", "LO1TABLE")
        .card("STATE", "EXTNAME", "LO1STATE")
        .card_text(0, "SITEELEV", "SITELEV = 800.0")
        .card_text(0, "RADESYS", "RAESYS  = 'ICRS'")
        .card_text(0, "SIDEBAND", "SIDE BAND= 'Upper'      / misprinted")
    )
    assert file.hdu("LO1STATE").header["NAXIS1"] == 28
    with gbt.open(gzip.compress(file.content)) as lo1:
        assert (lo1.primary.siteelev, lo1.primary.radesys, lo1.primary.sideband) == (800, "ICRS", "UPPER")
        assert (lo1.state.sigref.tolist(), lo1.lo1tbl.dmjd[0]) == ([0, 1], MJD)
        gbt.write(path, lo1)
    assert astropy_fits.getval(path, "NAXIS1", "STATE") == 32
    assert "old-spelling" in {finding.code for finding in idi.check(file.content)}
    assert not [finding for finding in idi.check(path) if "old" in finding.code]


def test_unknown_cards_columns_and_tables_survive(path):
    file = draft().card(0, "WEATHER", "fog").column("LO1TBL", "LOCK", "1J", [7, 8, 9])
    with gbt.open(file.copied("STATE").card(-1, "EXTNAME", "EXTRA").content) as lo1:
        gbt.write(path, lo1)
    with astropy_fits.open(path) as now:
        assert (now[0].header["WEATHER"], now["LO1TBL"].data["LOCK"].tolist()) == ("fog", [7, 8, 9])
        assert len(now["EXTRA"].data) == 2


def test_a_missing_part_fails_only_when_it_is_used():
    lo1 = gbt.open(draft().without("LO1TBL").card(0, "RESTFRQ", None).content)
    assert lo1.souvel.velocity[0] == 42_500
    assert not hasattr(lo1, "uv_data")
    for part, cause in (("lo1tbl", "no LO1TBL table"), ("primary", "RESTFRQ is missing")):
        with pytest.raises(idi.FitsError, match=cause):
            getattr(lo1, part)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.without("LO1TBL").without("SOUVEL"), "not a GBT LO1 file"),
        (lambda file: file.copied("STATE"), "second STATE"),
        (lambda file: file.card(0, "FITSVER", None), "km/s or in m/s"),
        (lambda file: file.column("LO1TBL", "RVSYS", "2D"), "48 bytes, but 56 were found"),
        (lambda file: file.spliced(-2880, len(file.content)), "cut short"),
    ],
)
def test_bad_files(damage, cause):
    with pytest.raises(idi.FitsError, match=cause):
        gbt.open(damage(draft()).content)


def test_a_bad_scan_leaves_no_file_and_nothing_is_overwritten_unasked(path):
    scan = by_hand()
    with pytest.raises(ValueError, match="column DEC, row 1"):
        gbt.write(path, by_hand(lo1tbl=dataclasses.replace(scan.lo1tbl, dec=100)))
    assert list(path.parent.iterdir()) == []
    path.write_bytes(b"precious")
    with pytest.raises(FileExistsError):
        gbt.write(path, scan)
    gbt.write(path, scan, overwrite=True)
    assert (scan.primary.lststart, scan.state.numphase, scan.souvel.velocity) == (None, None, [42_500, 50_000])


def test_info(cli, path):
    status, out, _ = cli("info", corpus(KNOWN))
    assert status == 0
    assert all(text in out for text in ("GBT LO1", "U5316", "VOPT-BAR", "11968.118344 MHz; 1 command", "cal on"))
    gbt.write(path, by_hand())
    assert "3 commands in 20 s" in cli("info", path)[1]
    summary = json.loads(cli("info", path, "--json")[1])
    assert (summary["lo_freq"], summary["frequency_switching"]) == ([4.42e9, 4.44e9], True)


def test_only_a_scan_is_written(path):
    with pytest.raises(TypeError, match="must be an idi"):
        gbt.write(path, gbt.Primary())
