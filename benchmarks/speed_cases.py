"""The speed of the file tools and of the exports, as whole commands, and the target for each figure."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from . import digests
from .commands import contender, idi_command, measured, plain_copies
from .measuring import Bench, Result
from .outcomes import Figure, Outcome
from .tool_cases import TEN_TIMES, peak, recorded, resident
from .workloads import HALF_GB

_PEER_JOBS = Path(__file__).with_name("peer_jobs.py")


def _copiers(bench: Bench, sources: list[Path], expected: object) -> dict[str, Callable[[bool], Result]]:
    """The plain copies of `sources`. What they are compared with must give the digest `expected`."""
    output = bench.folder / "out" / "copy"
    commands = plain_copies(sources, output)
    return {name: contender(bench, command, output, lambda _: expected) for name, command in commands.items()}


def _in_copies(seconds: dict[str, float], most: float | None) -> list[Figure]:
    """We set blocks aside ahead of our writes, so a copy that does the same stands beside cp."""
    return [
        Figure("plain copies", seconds["ours"] / seconds["cp"], most=most),
        Figure("copies into blocks set aside", seconds["ours"] / seconds["set aside"], most=most),
    ]


def _against_copy(bench: Bench, title: str, sources: list[Path], arguments: list[object], expected: object) -> Outcome:
    """Our command with these `arguments` rewrites `sources`, and must give the digest `expected`."""
    output = bench.folder / "out" / "out.fits"
    ours = contender(bench, idi_command(*arguments, output), output, digests.of_fits_idi)
    results = bench.in_turn(_copiers(bench, sources, expected) | {"ours": ours})
    seconds = {who: result["seconds"] for who, result in results.items()}
    return Outcome(title, seconds, [*_in_copies(seconds, 2.5), resident("0.5 GB", results["ours"]["resident"], 120)])


def _averaging(bench: Bench, source: Path) -> Outcome:
    """CASA starts from its own Measurement Set, and its start-up is left out."""
    folder = bench.folder / "out"
    flags = ["--average-time", 4, "--average-channels", 4]
    ours = idi_command("extract", source, folder / "out.fits", *flags)
    contenders = {"ours": contender(bench, ours, folder / "out.fits", digests.rounded(digests.of_fits_idi))}
    imported = bench.folder / "imported" / "source.ms"
    imported.parent.mkdir()
    if bench.casa_python:
        measured(bench, [bench.casa_python, _PEER_JOBS, "importfitsidi", source, imported])
        theirs = [bench.casa_python, _PEER_JOBS, "mstransform", imported, folder / "out.ms"]
        contenders["CASA"] = contender(bench, theirs, folder / "out.ms", digests.rounded(digests.of_measurement_set))
    results = bench.in_turn(contenders)
    shutil.rmtree(imported.parent)
    seconds = {who: result["seconds"] for who, result in results.items()}
    figures = [resident("0.5 GB", results["ours"]["resident"], 120)]
    if bench.casa_python:
        figures.insert(0, Figure("of mstransform's speed", seconds["CASA"] / seconds["ours"], least=2))
    return Outcome("Average 0.5 GB by 4 integrations and 4 channels", seconds, figures)


def tools(bench: Bench) -> Iterator[Outcome]:
    first = recorded(bench, "first.fits", HALF_GB)
    second = recorded(bench, "second.fits", HALF_GB._replace(first=HALF_GB.integrations))
    crosses = digests.of_fits_idi(first, crosses_only=True)
    yield _against_copy(bench, "extract --kind cross, 0.5 GB", [first], ["extract", "--kind", "cross", first], crosses)
    both = [one + other for one, other in zip(digests.of_fits_idi(first), digests.of_fits_idi(second), strict=True)]
    yield _against_copy(bench, "concat of two such files", [first, second], ["concat", first, second], both)
    yield _averaging(bench, first)
    first.unlink()
    second.unlink()


def exports(bench: Bench) -> Iterator[Outcome]:
    source = recorded(bench, "source.fits", HALF_GB)
    folder = bench.folder / "out"
    copiers = _copiers(bench, [source], digests.of_fits_idi(source))
    formats = (
        ("UVFITS", "out.uvfits", digests.of_uvfits, 120),
        ("Measurement Set", "out.ms", digests.of_measurement_set, 200),
    )
    for title, name, digest, most_memory in formats:
        output = folder / name
        commands = {"ours": idi_command("convert", source, output)}
        if bench.pyuvdata_python:
            commands["pyuvdata"] = [bench.pyuvdata_python, _PEER_JOBS, "pyuvdata", source, output]
        if bench.casa_python and output.suffix == ".ms":
            commands["CASA"] = [bench.casa_python, _PEER_JOBS, "importfitsidi", source, output]
        contenders = {who: contender(bench, command, output, digest) for who, command in commands.items()}
        results = bench.in_turn(copiers | contenders)
        seconds = {who: result["seconds"] for who, result in results.items()}
        figures = _in_copies(seconds, 4 if output.suffix == ".uvfits" else None)
        for peer, least in (("CASA", 2), ("pyuvdata", None)):
            if peer in seconds:
                figures.append(Figure(f"of {peer}'s speed", seconds[peer] / seconds["ours"], least=least))
                figures.append(resident(peer, results[peer]["resident"]))
        figures.append(resident("0.5 GB", results["ours"]["resident"], most_memory))
        yield Outcome(f"Convert 0.5 GB: {title}", seconds, figures)
    source.unlink()

    source = recorded(bench, "source.fits", TEN_TIMES)
    figures = [peak(bench, title, ["convert", source, folder / name], most) for title, name, _, most in formats]
    source.unlink()
    yield Outcome("Convert 5 GB", {}, figures)
