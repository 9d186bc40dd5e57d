"""The cases for the recorder and the reader, and the target for each figure."""

import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from .measuring import Bench, Result, corpus_file
from .outcomes import Figure, Outcome
from .workloads import LWDA, MOST_ANTENNAS, POOL, TWO_GB, WIDE, Workload

PEERS = ("rustfits", "fitsio", "astropy")
TOGETHER = 100  # integrations in a call of append_many


def _seconds(results: dict[str, Result]) -> dict[str, float]:
    return {name: result["seconds"] for name, result in results.items()}


def _against_peers(seconds: dict[str, float], least: float | None) -> Figure:
    best = min((name for name in (*PEERS, "LSL") if name in seconds), key=seconds.__getitem__)
    return Figure(f"of the fastest peer, {best}", seconds[best] / seconds["ours"], least=least)


def _limits(bench: Bench, work: Workload, **options: Any) -> dict[str, Callable[[bool], Result]]:
    """The limit is the faster of these."""
    limits = {"plain writes": bench.writer("limit", work, **options)}
    if hasattr(os, "posix_fallocate"):
        limits["writes after posix_fallocate"] = bench.writer("limit", work, allocate=True, **options)
    return limits


def _writing(
    bench: Bench, title: str, work: Workload, of_limit: float | None, of_peer: float | None, lsl: int = 0
) -> Outcome:
    """Times are for one integration, so that LSL, which is given fewer, can stand beside the rest."""
    small = work.stored_bytes < 1e9
    peers = PEERS if small else PEERS[:2]  # astropy holds the file in memory several times over
    limits = _limits(bench, work)
    contenders = limits | {name: bench.writer(name, work) for name in ("ours", *peers)}
    contenders["ours, one core"] = bench.writer("ours", work, one_core=True)
    contenders["ours, checksums"] = bench.writer("ours", work, checksum=True)
    if bench.lsl_python and lsl:
        contenders["LSL"] = bench.writer("lsl", work._replace(integrations=lsl))
    results = bench.in_turn(contenders)
    seconds, ours = _seconds(results), results["ours"]
    megabytes = work.stored_bytes / work.integrations / 1e6
    figures = [Figure(name, megabytes / seconds[name], "MB/s") for name in limits]
    seconds["limit"] = min(seconds.pop(name) for name in limits)
    figures += [
        Figure("of the limit", seconds["limit"] / seconds["ours"], least=of_limit),
        _against_peers(seconds, of_peer),
        Figure("of the limit, one core", seconds["limit"] / seconds["ours, one core"]),
        Figure("with checksums, of the speed without", seconds["ours"] / seconds["ours, checksums"], least=0.75),
    ]
    figures += [
        Figure(f"{which} append", 1000 * ours[f"{which}_append"], "ms") for which in ("median", "slowest", "first")
    ]
    figures.append(Figure("slowest plain write", 1000 * results["plain writes"]["slowest_append"], "ms"))
    return Outcome(title, seconds, figures)


def write(bench: Bench) -> Iterator[Outcome]:
    yield _writing(bench, "Write: 64 antennas, 256 channels, 4 products, 0.5 GB", WIDE, 0.85, 4, lsl=6)
    yield _writing(bench, "Write: the same, 2 GB", WIDE._replace(integrations=120), 0.85, 4)
    yield _writing(bench, "Write LWDA: 16 antennas, 32 channels", LWDA, 0.5, 4, lsl=100)
    yield _writing_many(bench)


def _writing_many(bench: Bench) -> Outcome:
    """The target is of LWDA's usual limit. Plain writes also gain from larger calls, so that share is given too."""
    limits = _limits(bench, LWDA)
    large = {f"{name}, {TOGETHER} to a call": run for name, run in _limits(bench, LWDA, together=TOGETHER).items()}
    contenders = limits | large | {"ours": bench.writer("ours_many", LWDA, together=TOGETHER)}
    contenders["ours, checksums"] = bench.writer("ours_many", LWDA, together=TOGETHER, checksum=True)
    seconds = _seconds(bench.in_turn(contenders))
    seconds["limit"] = min(seconds.pop(name) for name in limits)
    seconds["large writes"] = min(seconds.pop(name) for name in large)
    figures = [
        Figure("of the limit", seconds["limit"] / seconds["ours"], least=0.7),
        Figure(f"of the limit for {TOGETHER} to a write", seconds["large writes"] / seconds["ours"]),
        Figure("with checksums, of the speed without", seconds["ours"] / seconds["ours, checksums"], least=0.75),
    ]
    return Outcome(f"Write LWDA with append_many, {TOGETHER} to a call", seconds, figures)


def write255(bench: Bench) -> Iterator[Outcome]:
    yield _writing(bench, "Write: 255 antennas, 32 channels, 4 products", MOST_ANTENNAS, 0.85, None)
    works = {"255 antennas": MOST_ANTENNAS, "64 antennas": WIDE}
    seconds = _seconds(bench.in_turn({name: bench.writer("ours", work) for name, work in works.items()}))
    most, wide = (work.stored_bytes / work.integrations / seconds[name] for name, work in works.items())
    yield Outcome(
        "Write: 255 antennas beside 64", seconds, [Figure("of their bytes a second", most / wide, least=0.95)]
    )


def layouts(bench: Bench) -> Iterator[Outcome]:
    forms: dict[str, dict[str, Any]] = {
        "matrix": {"layout": "matrix"},
        "xgpu": {"layout": "xgpu"},
        "xgpu, int32": {"layout": "xgpu", "dtype": "int32"},
    }
    forms |= {f"{name}, unphased": form | {"unphased": True} for name, form in forms.items()}
    for one_core in (False, True):
        contenders = {"plain": bench.writer("ours", WIDE, one_core=one_core)}
        contenders |= {name: bench.writer("ours", WIDE, one_core=one_core, **form) for name, form in forms.items()}
        seconds = _seconds(bench.in_turn(contenders))
        figures = []
        for name, form in forms.items():
            least = 0.3 if form.get("unphased") else 0.5
            share = seconds["plain"] / seconds[name]
            figures.append(Figure(f"{name}, of the plain layout", share, least=None if one_core else least))
        title = "Layouts: 64 antennas, 256 channels, 4 products"
        yield Outcome(f"{title}, one core" if one_core else title, seconds, figures)


def pipe(bench: Bench) -> Iterator[Outcome]:
    table, raw = bench.folder / "antennas.txt", bench.folder / "raw"
    table.write_text("east north up\n" + "".join(f"{e} {n} {u}\n" for e, n, u in WIDE.offsets()))
    wide = ["--antennas", str(table), "--site", "34.07,-107.63,2127", "--stokes", "XX,YY,XY,YX"]
    for title, work, flags, least in (
        (
            "idi record from a pipe: 64 antennas, 2 GB",
            WIDE._replace(integrations=120),
            [*wide, "--source", "S,202,30"],
            0.7,
        ),
        ("idi record from a pipe: LWDA, 1 GB in, 1.7 GB out", LWDA._replace(integrations=30_000), [], 0.7),
    ):
        pool = work.visibilities()
        with raw.open("wb") as file:
            for index in range(work.integrations):
                file.write(pool[index % POOL])
            os.fsync(file.fileno())
        record = [sys.executable, "-m", "idi", "record", "OUT", "--duration", str(work.integrations), *flags]
        record += ["--ref-freq", "73.8MHz", "--nchan", str(work.channels)]
        contenders = {"cat": bench.through_pipe(raw, ["cat"], work), "ours": bench.through_pipe(raw, record, work)}
        seconds = _seconds(bench.in_turn(contenders))
        by_time = seconds["cat"] / seconds["ours"]
        by_bytes = by_time * work.stored_bytes / raw.stat().st_size  # cat writes only what it reads
        raw.unlink()
        figures = [
            Figure("of cat by bytes written, start-up included", by_bytes, least=least),
            Figure("the same, by bytes read", by_time),
        ]
        yield Outcome(title, seconds, figures)


def _measurer(bench: Bench, *request: Any, **options: Any) -> Callable[[bool], Result]:
    return lambda _: bench.child(*request, **options)


def read(bench: Bench) -> Iterator[Outcome]:
    path = bench.folder / "read.fits"
    for work, parts in (
        (WIDE, {"all": ("Read all: 64 antennas", 1.0)}),
        (LWDA, {"all": ("Read all: LWDA", 1.0)}),
        (TWO_GB, {"baseline": ("Read one baseline of 2 GB", 2.0), "minute": ("Read one minute of 2 GB", 2.0)}),
    ):
        bench.child("writing", "ours", work, path)
        os.sync()
        for part, (title, least) in parts.items():
            readers = {name: _measurer(bench, "reading", name, part, path, touch_for=work) for name in ("ours", *PEERS)}
            readers["ours, one core"] = _measurer(bench, "reading", "ours", part, path, touch_for=work, one_core=True)
            seconds = _seconds(bench.in_turn(readers))
            against = _against_peers(seconds, least)
            speed_alone = seconds["astropy"] / seconds["ours, one core"]
            alone = Figure("of astropy, on one core", speed_alone, least=1.1 if part == "all" else None)
            yield Outcome(title, seconds, [against, alone])
        path.unlink()


def headers(bench: Bench) -> Iterator[Outcome]:
    path = corpus_file("idi/vlba_BL146_1.fits")
    if not path:
        return
    seconds = _seconds(
        bench.in_turn({name: _measurer(bench, "reading", "headers", name, path) for name in ("ours", *PEERS)})
    )
    figures = [Figure("of astropy", seconds["astropy"] / seconds["ours"], least=10), _against_peers(seconds, None)]
    yield Outcome("Open a VLBA file, and look in every header", seconds, figures)


def imports(bench: Bench) -> Iterator[Outcome]:
    statements = {name: f"import {name}" for name in ("fitsio_min", "fitsio", "astropy.io.fits")}
    statements["idi with its writers"] = "import idi.lwda; idi.Writer"
    seconds = _seconds(bench.in_turn({name: _measurer(bench, "import", "", code) for name, code in statements.items()}))
    figures = [
        Figure("fitsio_min's time over fitsio's", seconds["fitsio_min"] / seconds["fitsio"], most=2),
        Figure(
            "idi's time over astropy.io.fits's", seconds["idi with its writers"] / seconds["astropy.io.fits"], most=0.2
        ),
    ]
    yield Outcome("Import, after numpy", seconds, figures)


def memory(bench: Bench) -> Iterator[Outcome]:
    path, figures = bench.folder / "memory.fits", []
    for name, work in (("64 antennas", WIDE._replace(integrations=12)), ("LWDA", LWDA)):
        for times in (1, 10):
            longer = work._replace(integrations=times * work.integrations)
            used = bench.child("memory", "while_writing", longer, path)["bytes"]
            figures.append(Figure(f"writing {name}, {longer.integrations} integrations", used / 1e6, "MB", most=16))
            path.unlink()
        # One length alone varies by 0.6 MB from run to run.
        figures.append(Figure("the longer over the shorter", figures[-1].value / figures[-2].value, most=1.1))
    for layout in ("matrix", "xgpu"):
        for work in (WIDE._replace(integrations=12), WIDE._replace(integrations=120)):
            used = bench.child("memory", "while_writing", work, path, layout=layout, unphased=True)["bytes"]
            label = f"writing {layout}, unphased, {work.integrations} integrations"
            figures.append(Figure(label, used / 1e6, "MB", most=16))
            path.unlink()
    for name, work in (("2 GB", TWO_GB), ("2.4 GB of LWDA", LWDA._replace(integrations=40_000))):
        bench.child("memory", "crash", work, path)
        for task in ("recover", "chunks", "check"):
            used = bench.child("memory", "while_reading", task, path)["bytes"]
            figures.append(Figure(f"{task}, {name}, all resident", used / 1e6, "MB", most=120))
        path.unlink()
    yield Outcome("Memory over numpy and the caller's arrays", {}, figures)
