import io

import numpy as np
import pytest
from astropy.io import fits as astropy_fits
from hypothesis import given, settings
from hypothesis import strategies as st

import fitsio_min
from idi import almati
from idi.almati._tables import DECLARATIONS, declaration_of
from idi.schema._binding import column_specs

from ...strategies import assert_same_fields, declared

TABLES = [cls for cls in DECLARATIONS[1:] if cls is not almati.Antenna]


def as_bytes(table):
    buffer = io.BytesIO()
    with fitsio_min.Writer(buffer) as writer:
        table.write(writer)
    return buffer.getvalue()


@pytest.mark.parametrize("declaration", TABLES)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_any_table_comes_back_and_astropy_agrees(declaration, data):
    fixed = {
        almati.Source: dict.fromkeys(("utgeo", "rageo", "decgeo", "velgeo")),
        almati.ArrayGeometry: {"numorb": 0},
    }.get(declaration, {})
    if hasattr(declaration, "spectral_axis"):
        fixed["spectral_axis"] = data.draw(st.sampled_from(["FREQ-OBS", "VELO-LSR"]))
    table = data.draw(declared(declaration, **fixed))
    content = as_bytes(table)
    hdu = fitsio_min.open(content)[1]
    assert declaration_of(hdu) is declaration
    assert_same_fields(declaration.read(hdu), table)
    rows = astropy_fits.open(io.BytesIO(content))[1].data
    for field, spec in column_specs(table).items():
        if (values := getattr(table, field)) is not None and len(rows):
            theirs = np.array(rows[spec.name]) if spec.tdim else np.reshape(rows[spec.name], values.shape)
            np.testing.assert_array_equal(np.char.rstrip(theirs) if spec.code == "A" else theirs, values)


def test_tdim_has_the_orders_of_the_draft():
    about = {"scan_num": 1, "obs_num": 1, "integnum": [1]}
    dish = {**about, "baseband": 1, "antenna": 1}
    corr = almati.CorrData(**about, baseband=1, startant=1, endanten=2, data=np.zeros((1, 4, 2, 7, 2)))
    assert corr.encode()[0]["TDIM4"] == "(2,7,2,4)"
    assert almati.AutoData(**dish, data=np.zeros((1, 7, 4))).encode()[0]["TDIM3"] == "(4,7)"
    assert almati.HoloData(**dish, data=np.zeros((1, 1, 1, 6))).encode()[0]["TDIM3"] == "(6,1,1)"
    sizes = {"no_ant": 5, "no_band": 4, "no_stk": 2, "no_side": 1}
    header, rows = almati.DataPar(**about, **sizes, sourceid=0, inttim=1, date=0, time=0, uuvvw=0).encode()
    dims = {header[f"TTYPE{n}"]: header[f"TDIM{n}"] for n in range(1, 16) if f"TDIM{n}" in header}
    assert dims == {"UUVVW": "(3,5)", "AZELERR": "(2,5)", "SOURDIR": "(3,5)", "TOTPOW": "(4,5)", "FLAG": "(2,4,5)"}
    assert rows.itemsize == 632


def test_flag_bits_count_from_one():
    bits = {"DATA": 32, "POINTING": 31, "TSYS": 30, "LOCK": 29, "SHADOW": 28, "SATURATION": 27, "TIME": 26}
    assert {flag.name: int(flag).bit_length() for flag in almati.Flag} == bits
    table = almati.DataPar(flag=[[[[almati.Flag.DATA, almati.Flag.TIME, 0]]]])
    assert table.flag.ravel().tolist() == [-(2**31), 2**25, 0]
    assert table.flagged(almati.Flag.DATA).ravel().tolist() == [True, False, False]
    assert table.flagged().ravel().tolist() == [True, True, False]


def test_the_antenna_table_is_carried_as_it_is():
    terms = {"IA": (fitsio_min.Column("IA", "1D", "arcsec"), np.array([1.5, -2.0]))}
    table = almati.Antenna(extra_columns=terms, extra_cards=(fitsio_min.Card("MODEL", "TPOINT"),))
    again = almati.Antenna.read(fitsio_min.open(as_bytes(table))[1])
    assert (len(again), again.extra_columns["IA"][1].tolist()) == (2, [1.5, -2.0])
    assert as_bytes(again) == as_bytes(table)


def test_the_ephemeris_form_has_no_equinox_columns():
    track = {"mjdgeo": 60370, "utgeo": [[0, 1]], "rageo": 0, "decgeo": 0}
    header, _ = almati.EphemerisSource(no_band=1, sourceid=[1], source="MARS", **track).encode()
    names = [header[f"TTYPE{n + 1}"] for n in range(header["TFIELDS"])]
    assert names[7:] == ["SYSVEL", "VELTYP", "MJDGEO", "UTGEO", "RAGEO", "DECGEO", "VELGEO"]
    assert header["NO_GEO"] == 2
