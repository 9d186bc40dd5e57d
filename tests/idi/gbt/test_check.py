import contextlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import idi
from idi import gbt
from idi.gbt import _check, _kit, _summary

from .scans import START, C, draft

CASES = list(_kit.cases())
VALID = draft(gbt.open(CASES[0].content))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_case_breaks_just_its_rule(case):
    findings = idi.check(case.content)
    assert {finding.code for finding in findings} == {rule.code for rule in case.expect}
    assert all(finding.name == case.where for finding in findings)


def test_every_rule_has_a_case():
    assert {rule for case in CASES for rule in case.expect} == set(_check.RULES)


@pytest.mark.parametrize(
    ("file", "codes"),
    [
        (VALID.card(0, "LSTSTART", None), ["gbt-sidereal-time"]),
        (VALID.card(0, "DATE-OBS", None), ["keyword-missing"]),
        (VALID.card(0, "SIDEBAND", None), ["keyword-missing"]),
        (VALID.card(0, "SITELONG", "west"), ["keyword-type"]),
        (VALID.card(0, "SIDEBAND", "Test Tone"), []),
        (VALID.card(0, "LOMULT", 0.0), ["gbt-setting"]),
        (VALID.card(0, "FITSVER", None), ["keyword-assumed", "gbt-version"]),
        (VALID.card("STATE", "SWPERIOD", -1.0), ["gbt-phases"]),
        (VALID.cells("STATE", "CAL", 2), ["gbt-value"]),
        (VALID.cells("SOUVEL", "VELOCITY", C), ["gbt-value"]),
        (VALID.cells("SOUVEL", "DMJD", 2458909.75), ["gbt-value"]),
        (VALID.cells("SOUVEL", "VDOT", 1e300), ["gbt-rvsys"]),
        (VALID.column("LO1TBL", "RVSYS", None), ["column-missing"]),
        (VALID.without("LO1TBL").without("SOUVEL"), ["gbt-table-missing"] * 2),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_other_faults(file, codes):
    assert [finding.code for finding in idi.check(file.content)] == codes


def test_the_command(cli, path):
    path.write_bytes(VALID.cells("LO1TBL", "DEC", 91, slice(1, 3)).content)
    status, out, _ = cli("check", path)
    assert status == 1
    assert "column DEC, row 2" in out


NUMBERS = st.sampled_from([0.0, -1.0, 0.5, 1e-320, 1e308, -1e308, 58909.25, C]) | st.floats(-1e12, 1e12)
VALUES = NUMBERS | st.sampled_from([None, True, 0, 2, 2**70, 1j, "", "OFF", "1.2", "1E", "8A", "0D", "1PD", "STATE"])


@st.composite
def damaged(draw):
    file = VALID
    for _ in range(draw(st.integers(1, 3))):
        hdu, kind = file.hdu(draw(st.integers(0, 3))), draw(st.sampled_from(["card", "card", "cell", "column"]))
        with contextlib.suppress(ValueError, KeyError, TypeError, IndexError, OverflowError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "card":
                changed = file.card(hdu.index, draw(st.sampled_from(list(hdu.header))), draw(VALUES))
            elif kind == "cell":
                value = draw(NUMBERS | st.sampled_from([np.nan, np.inf]))
                changed = file.cells(hdu.index, draw(st.sampled_from(hdu.dtype.names)), value, draw(st.integers(-1, 0)))
            else:
                form = draw(st.sampled_from([None, "1E", "1K", "1B", "2D", "0D", "1L", "1C"]))
                changed = file.column(hdu.index, draw(st.sampled_from(hdu.dtype.names)), form)
            file = changed
        try:
            file.hdu(3)
        except (idi.FitsError, IndexError):
            break  # too damaged to damage further
    content = bytearray(file.content)
    for at, octet in draw(st.lists(st.tuples(st.integers(0, len(content) - 1), st.integers(0, 255)), max_size=2)):
        content[at] = octet
    return bytes(content[: draw(st.sampled_from([None] * 9 + [draw(st.integers(0, len(content)))]))])


def uses(lo1, path):
    yield lambda: json.dumps(_summary.summarize(lo1))
    yield lambda: _summary.describe(_summary.summarize(lo1))
    yield lambda: lo1.copy(path, overwrite=True)
    for method in (lo1.lo_frequency, lo1.sky_frequency, lo1.phase, lo1.blanked, lo1.source_velocity):
        yield lambda method=method: method([START.replace("2020", year) for year in ("2198", "2199")])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "copy.fits"


@settings(max_examples=max(200, settings().max_examples))
@given(content=damaged())
def test_any_damage_gives_a_result_or_a_fits_error(content, scratch):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sound = not any(finding.severity == "error" for finding in idi.check(content))
        try:
            lo1 = gbt.open(content)
        except idi.FitsError:
            assert not sound
            return
        for use in uses(lo1, scratch):
            try:
                use()
            except idi.FitsError:
                assert not sound
        with contextlib.suppress(ValueError):  # which is how the writer refuses a scan's values
            gbt.write(scratch, lo1, overwrite=True)
