import contextlib
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitsio_min
import idi
from idi import almati
from idi._check._cases import Draft
from idi.almati import _check, _kit, _summary

from .samples import record
from .test_convert import awkward

CASES = list(_kit.cases())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_kit_file_breaks_exactly_its_rules(case):
    findings = idi.check(case.content)
    assert {finding.code for finding in findings} == {rule.code for rule in case.expect}
    for rule in case.expect[:1]:
        assert case.where in {finding.name for finding in findings if finding.code == rule.code}


def test_every_rule_has_a_case():
    assert {case.expect[0] for case in CASES if case.expect} == set(_check.RULES)


def test_the_command(path, cli):
    assert cli("check", record(path))[0] == 0
    path.write_bytes(Draft(path.read_bytes()).cells(6, "INTEGNUM", 99, 1).content)
    status, text, _ = cli("check", path)
    assert (status, "almati-integration-unknown" in text, "row 2 has INTEGNUM 99" in text) == (1, True, True)


def _seeds():
    def converted(path):
        awkward(f"{path}.idi")
        idi.convert(f"{path}.idi", path, to="almati")

    return [CASES[0].content, Draft.written(converted).content]


SEEDS = _seeds()
VALUES = [None, -1, 0, 1, 2, 3, 5, 2**31 - 1, 10**30, 1e300, -0.5, True, "", "IAT", "XX", "(3,2)", "(0)", "0D", "1J"]
VALUES += ["2E", "3D", "8A", "1L", "1PE(2)", "IMAGE", "DATA", "FLAG", "ALMATI-SOURCE", "ALMATI-DATAPAR", "B1950"]
CELLS = [0, -1, 1, 2, 3, 300, 2**31 - 1, -(2**31), float("nan"), float("inf"), 3e38]


@st.composite
def mutants(draw):
    draft = Draft(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(1, 3))):
        with contextlib.suppress(ValueError, TypeError, KeyError, IndexError, OverflowError):
            hdu = draw(st.sampled_from(list(fitsio_min.open(draft.content))))
            kind, at = draw(st.integers(0, 9)), hdu.index
            if kind < 3:
                draft = draft.card(at, draw(st.sampled_from(list(hdu.header))), draw(st.sampled_from(VALUES)))
            elif kind < 6:
                name = draw(st.sampled_from(hdu.dtype.names))
                draft = draft.cells(at, name, draw(st.sampled_from(CELLS)), draw(st.sampled_from([0, slice(None)])))
            elif kind == 6:
                draft = draft.rows(at, draw(st.sampled_from([slice(0), slice(1), slice(None, None, -1), [0, 0]])))
            elif kind == 7:
                draft = draw(st.sampled_from([draft.without, draft.copied]))(at)
            elif kind == 8:
                form = draw(st.sampled_from([None, "0E", "1I", "1K", "1D", "4A"]))
                draft = draft.column(at, draw(st.sampled_from(hdu.dtype.names)), form)
            else:
                start = draw(st.integers(hdu.offset, hdu.data_offset + hdu.data_size))
                noise = draw(st.binary(max_size=8))
                draft = draft.spliced(start, start + len(noise) if noise else len(draft.content), noise)
    return draft.content


def read_everything(content):
    with almati.open(content) as file:
        _summary.describe(_summary.summarize(file))
        for observation in file.observations:
            for baseband in observation.basebands:
                for read in (observation.correlations, observation.autocorrelations, observation.holography):
                    with contextlib.suppress(KeyError):
                        read(baseband)


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # of the mutations
@settings(max_examples=max(80, settings().max_examples))
@given(mutants())
def test_any_damage_gives_a_result_or_a_fits_error(content):
    errors = [finding for finding in idi.check(content) if finding.severity == "error"]
    try:
        read_everything(content)
    except idi.FitsError:
        assert errors, "the checker passes a file that cannot be read"
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(idi.FitsError):
        Path(folder, "in").write_bytes(content)
        idi.convert(Path(folder, "in"), Path(folder, "out"))


@pytest.mark.parametrize(
    ("damage", "code"),
    [
        (lambda d: d.card(2, "TIMSYS", "TDB"), "almati-time"),
        (lambda d: d.cells(3, "DECEPO", 91), "almati-source"),
        (lambda d: d.cells(3, "EQUINOX", b"B1900"), "almati-source"),
        (lambda d: d.card(4, "SCAN-NUM", None), "keyword-missing"),
        (lambda d: d.card(6, "BASEBAND", 0), "almati-baseband"),
        (lambda d: d.card(6, "NO_STKD", 4).card(6, "NO_CHAN", 2).card(6, "TDIM4", None), "almati-size"),
        (lambda d: d.card(6, "NO_SIDE", 2).card(6, "NO_CHAN", 2).card(6, "TDIM4", None), "almati-size"),
        (lambda d: d.copied(4).copied(4).card(-1, "SOURCEID", 2), "almati-size"),
    ],
)
def test_further_faults(path, damage, code):
    findings = idi.check(damage(Draft(record(path).read_bytes())).content)
    assert code in {finding.code for finding in findings if finding.severity == "error"}
