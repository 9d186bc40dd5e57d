import io
import re

import numpy as np
import pytest
from astropy.io import fits as astropy_fits
from hypothesis import given, settings
from hypothesis import strategies as st

import fitsio_min
import idi
from idi import tables
from idi.lwda._tables import DIALECT
from idi.schema._binding import column_specs

from ...needs import SOUND_IDI, corpus
from ...strategies import assert_same_fields, declared

SHARED = {"no_stkd": 1, "stk_1": -1, "no_chan": 2, "no_band": 1, "ref_freq": 1e9, "chan_bw": 1e5}
LWDA_FIXED = {"no_band": 1, "no_stkd": 1, "no_chan": 3}
TIED = {"BANDPASS": {"no_pol": 1, "no_bach": 3}}


def file_of(table):
    buffer = io.BytesIO()
    with fitsio_min.Writer(buffer) as writer:
        table.write(writer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "declaration", [*tables._ALL, *DIALECT.own_tables], ids=lambda d: f"{d.__module__}.{d.__name__}"
)
@settings(max_examples=6)
@given(st.data())
def test_every_table_round_trips_and_astropy_agrees(declaration, data):
    fixed = LWDA_FIXED | TIED.get(declaration.EXTNAME, {}) if declaration in DIALECT.own_tables else {}
    table = data.draw(declared(declaration, **fixed, **{"tabrev": 2} if declaration is tables.Flag else {}))
    content = file_of(table)
    assert_same_fields(declaration.read(fitsio_min.open(content)[1]), table)
    theirs = astropy_fits.open(io.BytesIO(content))[1].data
    for field, spec in column_specs(table).items():
        if (values := getattr(table, field)) is not None and values.size:
            other = np.asarray(theirs[spec.name]).reshape(values.shape)
            np.testing.assert_array_equal(np.char.rstrip(other) if spec.code == "A" else other, values)


@pytest.mark.parametrize("declaration", [tables.Primary, DIALECT.primary])
@settings(max_examples=10)
@given(st.data())
def test_primary_headers_round_trip(declaration, data):
    fixed = {"correlat": "X"}
    primary = data.draw(declared(declaration, **fixed))
    read = declaration.read(fitsio_min.open(fitsio_min.primary_header(primary.cards()).to_bytes())[0])
    assert_same_fields(read, primary)


@pytest.mark.parametrize("name", SOUND_IDI)
def test_real_tables_have_astropys_values(name):
    path, known = corpus(f"idi/{name}"), {declaration.EXTNAME for declaration in tables._ALL}
    with idi.open(path) as ours, astropy_fits.open(path) as theirs:
        for hdu in (hdu for hdu in theirs if hdu.name in known):
            table = ours.table(hdu.name)
            assert not table.extra_columns and len(table) == len(hdu.data)
            for field, spec in column_specs(table).items():
                stored = next((n for n in (spec.name, *spec.aliases) if n in hdu.columns.names), None)
                values = getattr(table, field)
                if stored and values is not None and values.size:
                    other = np.asarray(hdu.data[stored])
                    other = other[:, None] if other.size < values.size else other.reshape(values.shape)
                    other = np.char.rstrip(other) if spec.code == "A" else other
                    np.testing.assert_array_equal(values, np.broadcast_to(other, values.shape), err_msg=field)


@pytest.mark.parametrize("form", [b"'1E'", b"'E' "])
def test_one_band_and_one_term_keep_their_axes(form):
    content = file_of(tables.GainCurve(**SHARED, antenna_no=[1, 2], nterm_1=1, gain_1=[[[0.5]], [[0.25]]], sens_1=0.1))
    read = tables.GainCurve.read(fitsio_min.open(content.replace(b"'1E      '", form.ljust(10)))[1])
    assert (read.gain_1.tolist(), read.sens_1.shape, read.gain_2) == ([[[0.5]], [[0.25]]], (2, 1), None)


def respelt(content, pattern):
    def blanks(match):
        return match[0].replace(b"_", b" ")

    return re.sub(pattern, blanks, content)


def test_revision_1_names():
    model = tables.InterferometerModel(
        **SHARED, time=0, antenna_no=1, gdelay_1=[[[1, 2]]], gdelay_2=[[[3, 4]]], disp_2=5
    )
    read = tables.InterferometerModel.read(fitsio_min.open(respelt(file_of(model), rb"_[12] *'"))[1])
    assert (read.gdelay_2.tolist(), read.disp_2.tolist(), read.extra_columns) == ([[[3, 4]]], [5], {})
    tones = tables.PhaseCal(**SHARED, time=0, antenna_no=1, pc_freq_1=[[[1e9]]], pc_real_1=2, pc_imag_1=3)
    assert tables.PhaseCal.read(fitsio_min.open(respelt(file_of(tones), rb"_1 *'"))[1]).pc_imag_1 == 3
    content = file_of(tables.Weather(**SHARED, time=0, antenna_no=4, wind_velocity=7, wvr_h2o=8))
    content = (
        respelt(content, rb"WIND_|TIME_")
        .replace(b"'ANTENNA_NO'    ", b"'ANTENNA NUMBER'")
        .replace(b"'WVR_H2O '  ", b"'H2O COLUMN'")
    )
    weather = tables.Weather.read(fitsio_min.open(content)[1])
    assert (weather.antenna_no, weather.wind_velocity, weather.wvr_h2o, weather.extra_columns) == (4, 7, 8, {})


@pytest.mark.parametrize(
    ("bands", "span", "expected"), [(4, (2, 3), [0, 1, 1, 0]), (4, (0, 0), [1, 1, 1, 1]), (2, (2, 2), [0, 1])]
)
def test_revision_1_flags_give_a_range_of_bands(bands, span, expected):
    hdu = fitsio_min.open(file_of(tables.Flag(**SHARED | {"no_band": 2}, bands=span, tabrev=1)))[1]
    hdu.header["NO_BAND"] = bands
    assert tables.Flag.read(hdu).bands.tolist() == [expected]


def test_a_second_feed_needs_two_polarizations():
    with pytest.raises(ValueError, match="TSYS_2 needs two polarizations"):
        tables.SystemTemperature(**SHARED, no_pol=1, time=0, antenna_no=1, tsys_2=5.0).encode()
