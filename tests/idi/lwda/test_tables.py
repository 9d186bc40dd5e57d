"""The layout, against the figures of the format document."""

import numpy as np
import pytest
from astropy.io import fits

import idi

from ...samples import record_lwda

COMMON = "EXTNAME EXTVER NO_STKD STK_1 NO_CHAN NO_BAND REF_FREQ CHAN_BW REF_PIXL ARRNAM OBSCODE RDATE TABREV"
AXES = " ".join(f"{stem}{n}" for n in range(1, 7) for stem in ("MAXIS", "CTYPE", "CDELT", "CRPIX", "CRVAL"))
LAYOUT = {
    "ARRAY_GEOMETRY": (72, 1, "FRAME ARRAYX ARRAYY ARRAYZ NUMORB FREQ TIMSYS GSTIA0 DEGPDY UT1UTC IATUTC POLARX POLARY",
        "ANNAME:8A STABXYZ:3D DERXYZ:3E ORBPARM:1D NOSTA:1J MNTSTA:1J STAXOF:3E"),
    "ANTENNA": (54, 1, "NOPCAL POLTYPE",
        "TIME:1D TIME_INTERVAL:1E ANNAME:8A ANTENNA_NO:1J ARRAY:1J FREQID:1J NO_LEVELS:1J "
        "POLTYA:1A POLAA:1E POLCALA:1E POLTYB:1A POLAB:1E POLCALB:1E"),
    "FREQUENCY": (28, 2, "", "FREQID:1J BANDFREQ:1D CH_WIDTH:1E TOTAL_BANDWIDTH:1E SIDEBAND:1J BB_CHAN:1J"),
    "BANDPASS": (44 + 8 * 4, 1, "NO_ANT NO_POL NO_BACH",
        "TIME:1D TIME_INTERVAL:1E SOURCE_ID:1J ANTENNA_NO:1J ARRAY:1J FREQID:1J BANDWIDTH:1E BAND_FREQ:1D "
        "REFANT_1:1J BREAL_1:4E BIMAG_1:4E"),
    "SOURCE": (152, 1, "",
        "ID_NO.:1J SOURCE:16A QUAL:1J CALCODE:4A FREQID:1J IFLUX:1E QFLUX:1E UFLUX:1E VFLUX:1E ALPHA:1E FREQOFF:1D "
        "RAEPO:1D DECEPO:1D EPOCH:1D RAAPP:1D DECAPP:1D SYSVEL:1D VELTYP:8A VELDEF:8A RESTFREQ:1D PMRA:1D PMDEC:1D "
        "PARALLAX:1E"),
    "STARS": (20, 1, "", "SOURCE:1J SUNGALL:1D SUNGALB:1D"),
    "UV_DATA": (52 + 12 * 4, 1, f"NMATRIX MAXIS {AXES} TMATX13 SORT VISSCALE WEIGHTYP INTROWS",
        "UU:1E VV:1E WW:1E DATE:1D TIME:1D BASELINE:1J FILTER:1J SOURCE:1J FREQID:1J INTTIM:1E WEIGHT:4E GATEID:1J "
        "FLUX:8E"),
}  # fmt: skip


def test_every_keyword_and_column_in_order(path):
    record_lwda(path)
    with fits.open(path) as f:
        assert [hdu.name for hdu in f] == ["PRIMARY", *LAYOUT]
        for name, (width, revision, keywords, columns) in LAYOUT.items():
            header, names = f[name].header, list(f[name].header)
            assert (header["NAXIS1"], header["TABREV"]) == (width, revision)
            assert names[names.index("EXTNAME") :] == f"{COMMON} {keywords}".split()
            assert [f"{column.name}:{column.format}" for column in f[name].columns] == columns.split()
            assert [header[key] for key in ("ARRNAM", "OBSCODE", "RDATE", "STK_1")] == [
                "LWDA",
                "ZA240301",
                "2024-03-01",
                -1,
            ]
    primary = fits.Header.fromstring(path.read_bytes()[:2880])
    del primary["ORIGIN"], primary["DATE-MAP"]
    assert list(primary.items()) == [
        *{"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True, "GROUPS": True, "GCOUNT": 0, "PCOUNT": 0}.items(),
        *{"OBJECT": "BINARYTB", "TELESCOP": "LWDA", "OBSERVER": "ZASKY", "DATE-OBS": "2024-03-01"}.items(),
        *{"LWDATYPE": "IDI-ZA", "LWDAMAJV": 2, "LWDAMINV": 0, "CORRELAT": "LWDA", "RECSTATE": 0}.items(),
    ]


def test_the_fixed_values(path):
    record_lwda(path)
    with fits.open(path) as f:
        assert tuple(f["ANTENNA"].data[15]) == (0, 2, "LWDA016", 16, 1, 1, 1, "R", 0, 0, "L", 0, 0)
        assert tuple(f["FREQUENCY"].data[0]) == (1, 0, 25e3, 100e3, 1, 0)
        assert tuple(f["BANDPASS"].data[1])[:9] == (0, 2, 1, 2, 1, 1, 100e3, 0, 1)
        assert np.all(f["BANDPASS"].data["BREAL_1"] == 1) and not f["BANDPASS"].data["BIMAG_1"].any()
        source = tuple(f["SOURCE"].data[2])
        assert (source[0], *source[2:11], source[13], *source[16:]) == (
            3,
            0,
            "",
            1,
            *[0] * 6,
            2000,
            0,
            "GEOCENTR",
            "OPTICAL",
            73.8e6,
            0,
            0,
            0,
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            b"NAXIS1  =                   72",
            b"NAXIS1  =                   73",
            "ARRAY_GEOMETRY rows must be 72 bytes, but 73",
        ),
        (b"NAXIS1  =                   20", b"NAXIS1  =                   24", "STARS rows must be 20 bytes, but 24"),
        (
            b"NO_CHAN =                    4",
            b"NO_CHAN =                    5",
            r"UV_DATA rows must be 52 \+ 12N = 112 bytes with N = 5, but 100",
        ),
        (
            b"NO_BACH =                    4",
            b"NO_BACH =                    5",
            r"BANDPASS rows must be 44 \+ 8N.*BREAL_1 has 4 values",
        ),
    ],
)
def test_a_wrong_width_gives_the_table_the_formula_and_the_bytes(path, old, new, message):
    record_lwda(path)
    with pytest.raises(idi.FitsError, match=message):
        idi.open(path.read_bytes().replace(old, new))


def test_the_documents_misprints_are_read(path):
    record_lwda(path)
    content = path.read_bytes()
    for settled, printed in [
        (b"ANNAME ", b"ANNNAME"),
        (b"POLTYA ", b"POLYTYA"),
        (b"DECEPO", b"DECPO "),
        (b"CDELT3 ", b"CDEL3  "),
    ]:
        content = content.replace(settled, printed)
    with idi.open(content) as f:
        assert (f.antenna_names()[3], f.table("ANTENNA").poltya[0], f.table("UV_DATA").axes[2].step) == (
            "LWDA003",
            "R",
            25e3,
        )
        assert f.sources()[1].dec == pytest.approx(34.1, abs=0.1)
