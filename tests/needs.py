"""What some tests need from outside. On a user's machine they skip without it; in CI they fail."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CORPUS = Path(os.environ.get("FITS_IDI_CORPUS", ROOT.parent / "shared" / "corpus"))
SOUND_IDI = [
    "difx15_K08161.fits",
    "difx_trunk2011_leotest.fits",
    "jive_n09q2.idi",
    "lsl_idi-test.fits",
    "vlba_BL146_1.fits",
]


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip: {reason}")
    pytest.skip(reason)


def corpus(name):
    """A real file or folder, such as corpus("idi/jive_n09q2.idi")."""
    if not (CORPUS / name).exists():
        missing("needs the corpus of real files; set FITS_IDI_CORPUS")
    return CORPUS / name


def corpus_names(*folders):
    """For parametrize. Without the corpus it gives one name, whose test then skips or fails."""
    return sorted(f"{folder}/{file.name}" for folder in folders for file in (CORPUS / folder).glob("*")) or ["absent"]


def program(name):
    return shutil.which(name) or missing(f"needs the program {name}")
