"""The manual builds as a site that is whole and needs no other host."""

import json
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from . import manual
from .needs import ROOT, missing

pytestmark = pytest.mark.slow


def test_the_site(tmp_path):
    if not find_spec("mkdocs"):
        missing("needs MkDocs, which the extra docs installs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / "docs/site/mkdocs.yml"]
    # Not with --quiet, under which --strict passes over the warnings too.
    subprocess.run([*command, "-d", tmp_path], check=True, timeout=300)
    pages = {path.relative_to(tmp_path).as_posix(): path.read_text() for path in tmp_path.rglob("*.html")}
    assert len(pages) == len(manual.PAGES) + 2  # with search.html and 404.html
    assert 'src="rs509.png"' in pages["index.html"]
    assert "create_server" in pages["examples/index.html"]

    assert "s*s, r*r, q*q" in pages["formats.html"]  # and not in italics
    assert (tmp_path / "site/search.js").exists()

    # A fence that Markdown has not understood shows its backticks, and a table its rule.
    for name, html in pages.items():
        assert "```" not in html and "|---" not in html, name
        assert not re.search(r'<(?!a )\w+ [^>]*(src|href)="(https?:)?//', html), name
    for style in tmp_path.rglob("*.css"):
        assert not re.search(r"""(url\(|@import )["']?(https?:)?//""", style.read_text()), style.name

    index = json.loads((tmp_path / "search/search_index.json").read_text())
    assert any(entry["location"].startswith("glossary.html") and "dialect" in entry["text"] for entry in index["docs"])
