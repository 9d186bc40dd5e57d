"""The cases for the file tools, as whole commands, and the target for each figure."""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from . import inputs
from .commands import idi_command, measured
from .measuring import Bench, corpus_file
from .outcomes import Figure, Outcome
from .workloads import HALF_GB, LWDA, Workload

TEN_TIMES = HALF_GB._replace(integrations=10 * HALF_GB.integrations)
_LEVEL = 120  # MB
_FORMATS = ("idi", "uvfits", "ms", "lofar", "almati")
_CHUNKS = "import sys, idi; sum(len(chunk) for chunk in idi.open(sys.argv[1]).chunks())"


def recorded(bench: Bench, name: str, work: Workload) -> Path:
    path = bench.folder / name
    bench.child("writing", "ours", work, path)
    os.sync()
    return path


def resident(label: str, size: float, most: float | None = None) -> Figure:
    return Figure(f"resident, {label}", size / 1e6, "MB", most=most)


def peak(bench: Bench, label: str, arguments: list[object], most: float | None = None) -> Figure:
    """Of one run of our command with these `arguments`, whose outputs go to the folder `out`."""
    (bench.folder / "out").mkdir()
    used = measured(bench, idi_command(*arguments))["resident"]
    shutil.rmtree(bench.folder / "out")
    return resident(label, used, most)


def _walkers(bench: Bench, size: str, work: Workload) -> Outcome:
    """Every tool that goes through a whole file, on a recording of `work`."""
    out = bench.folder / "out"
    source = bench.folder / "source.fits"
    bench.child("memory", "crash", work, source)
    later = recorded(bench, "later.fits", work._replace(integrations=4, first=work.integrations))
    jobs: dict[str, list[object]] = {
        "recover": ["recover", source],
        "info": ["info", source],
        "check": ["check", source],
        "extract --kind cross": ["extract", "--kind", "cross", source, out / "x.fits"],
        "extract, one channel": ["extract", "--channel", "1", source, out / "x.fits"],
        "extract, averaged": ["extract", "--average-time", 4, "--average-channels", 4, source, out / "x.fits"],
        "concat": ["concat", source, later, out / "x.fits"],
        **{f"convert to {to}": ["convert", source, out / "x", "--to", to] for to in _FORMATS},
        "diff": ["diff", source, source],
        "plot": ["plot", source, "-o", out / "x.png"],
        "table --antab": ["table", source, "--antab", inputs.antab(bench.folder, work)],
    }
    figures = [peak(bench, label, arguments, _LEVEL) for label, arguments in jobs.items()]
    figures.append(resident("chunks", measured(bench, [sys.executable, "-c", _CHUNKS, source])["resident"], _LEVEL))
    later.unlink()
    source.unlink()
    bench.child("writing", "ours", work, source, checksum=True)
    figures.append(peak(bench, "check, with checksums", ["check", source], _LEVEL))
    source.unlink()
    return Outcome(f"Memory of the tools, {size}", {}, figures)


def _for_each(bench: Bench, label: str, arguments: list[object], count: int, item: str) -> list[Figure]:
    """The memory of our command with these `arguments`, and its time for each of `count` items."""
    (bench.folder / "out").mkdir()
    result = measured(bench, idi_command(*arguments))
    shutil.rmtree(bench.folder / "out")
    each = Figure(f"the same, for each {item}", 1000 * result["seconds"] / count, "ms")
    return [resident(label, result["resident"]), each]


def levels(bench: Bench) -> Iterator[Outcome]:
    """Each job at two sizes, the second ten times the first."""
    yield _walkers(bench, "0.5 GB", HALF_GB)
    yield _walkers(bench, "5 GB", TEN_TIMES)
    output = bench.folder / "out" / "x.fits"
    figures = []
    for rows in (100_000, 1_000_000):
        twins = inputs.with_flags(bench.folder, rows)
        figures.append(peak(bench, f"diff, {rows:,} FLAG rows", ["diff", *twins]))
        for twin in twins:
            twin.unlink()
    vlba = corpus_file("idi/vlba_BL146_1.fits")
    for count in (200, 2000) if vlba else ():
        parts = inputs.later_copies(vlba, bench.folder / "parts", count)
        figures += _for_each(bench, f"concat, {count} VLBA files", ["concat", *parts, output], count, "file")
        shutil.rmtree(bench.folder / "parts")
    for count in (400, 4000):
        source = recorded(bench, "source.fits", LWDA._replace(integrations=count))
        label = f"drift scan to almati, {count} integrations"
        figures += _for_each(bench, label, ["convert", source, output, "--to", "almati"], count, "integration")
        source.unlink()
    yield Outcome("Many rows, files and sources", {}, figures)
