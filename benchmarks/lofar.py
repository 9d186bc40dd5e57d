"""idi.lofar.Writer against plain h5py writing the same arrays: python -m benchmarks.lofar

Ours is timed from opening to closing, and also works out uvw and writes every group, attribute and table. h5py is
handed finished arrays, and writes only those, to datasets with the same types and chunks that are made at their full
size. It does so an integration at a time, as a recorder must, and also in slabs of about 16 MB, as a converter could.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import h5py
import numpy as np

import idi
import idi.lofar

ROOT = Path(__file__).resolve().parent.parent
# antennas, bands, channels, products, integrations
WORKLOADS = {
    "small": (16, 1, 32, 1, 4000),
    "large": (64, 1, 256, 4, 20),
    "subbands": (48, 16, 64, 4, 10),
}
ROW_ARRAYS = ("TIME", "BASELINES", "UVW", "INT_TIME", "SOURCE_ID", "SETUP", "SUBARRAY")
START = np.datetime64("2024-03-01T20:00:00", "ns")
SLAB_BYTES = 16 << 20
LEAST_SHARE = 0.8  # of h5py's speed; below it, or below the next, the exit status is 1
LEAST_SHARE_OF_SLABS = 0.7


def samples(workload):
    antennas, bands, channels, products, _ = WORKLOADS[workload]
    shape, random = (antennas * (antennas + 1) // 2, bands, channels, products), np.random.default_rng(0)
    vis = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    autos = np.equal(*np.triu_indices(antennas))
    vis[autos] = abs(vis[autos])  # powers are real and positive
    return vis, random.random(shape, np.float32)


def ours(workload, path, _reference):
    antennas, bands, channels, products, count = WORKLOADS[workload]
    offsets = np.random.default_rng(1).normal(size=(antennas, 3)) * [900, 900, 1]
    stations = [idi.Antenna(n, f"S{n}", offset) for n, offset in enumerate(offsets, 1)]
    array, source = idi.Array.from_enu("LOFAR", 52.915, 6.87, 50.0, stations), idi.Source("3C196", 123.4, 48.217)
    setup = idi.Setup(150e6 + 2e5 * np.arange(bands), 3e3, channels, ("XX", "YY", "XY", "YX")[:products])
    times, (vis, weights) = list(START + np.arange(count) * np.timedelta64(1, "s")), samples(workload)

    def write():
        with idi.lofar.Writer(path, array, setup, int_time=1.0) as writer:
            for moment in times:
                writer.append(moment, vis, source, weights=weights)

    return write


def plain(workload, path, reference, slab_bytes=0):
    (vis, weights), count = samples(workload), WORKLOADS[workload][-1]
    together = min(count, max(1, slab_bytes // vis.nbytes))
    vis, weights = (np.concatenate([values] * together) for values in (vis, weights))
    with h5py.File(reference) as file:
        by_row = {name: file["Vis001/Data"][name][...] for name in ROW_ARRAYS}
        forms = {name: (stored.shape, stored.dtype, stored.chunks) for name, stored in file["Vis001/Data"].items()}

    def create(group, name):
        shape, dtype, chunks = forms[name]
        return group.create_dataset(name, shape, dtype, chunks=chunks, maxshape=(None, *shape[1:]))

    def write():
        with h5py.File(path, "w") as file:
            groups = [file.create_group(f"Vis{band + 1:03d}/Data") for band in range(vis.shape[1])]
            bands = [(create(group, "VISIBILITIES"), create(group, "WEIGHTS")) for group in groups]
            rows, total = {name: create(groups[0], name) for name in ROW_ARRAYS}, len(by_row["TIME"])
            for start in range(0, total, len(vis)):
                stop = min(total, start + len(vis))
                for band, (data, weight) in enumerate(bands):
                    data[start:stop], weight[start:stop] = vis[: stop - start, band], weights[: stop - start, band]
                for name, stored in rows.items():
                    stored[start:stop] = by_row[name][start:stop]

    return write


CONTENDERS = {"ours": ours, "h5py": plain, "h5py-slabs": lambda *arguments: plain(*arguments, SLAB_BYTES)}


def digest(path, bands):
    """A checksum of every array that both write, and their bytes."""
    names = [f"Vis{band + 1:03d}/Data/{name}" for band in range(bands) for name in ("VISIBILITIES", "WEIGHTS")]
    total = size = 0
    with h5py.File(path) as file:
        for name in (*names, *(f"Vis001/Data/{name}" for name in ROW_ARRAYS)):
            for start in range(0, len(file[name]), 4096):
                values = file[name][start : start + 4096]
                total, size = zlib.crc32(values, total), size + values.nbytes
    return total, size


def child(contender, workload, path, reference):
    write = CONTENDERS[contender](workload, path, reference)
    wall, cpu = time.perf_counter(), time.process_time()
    write()
    seconds = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    print(json.dumps(seconds | {"digest": digest(path, WORKLOADS[workload][1])}))


def run(*arguments):
    command = [sys.executable, "-m", "benchmarks.lofar", "--child", *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)


def measure(workload, folder, repeats, clock):
    reference, output = folder / "reference.h5", folder / "output.h5"
    wanted = run("ours", workload, reference, "")["digest"]
    seconds = {contender: [] for contender in CONTENDERS}
    for _ in range(repeats):
        for contender, times in seconds.items():
            result = run(contender, workload, output, reference)
            if result["digest"] != wanted:
                raise SystemExit(f"{contender} wrote other values for the workload {workload}")
            times.append(result[clock])
            output.unlink()
    reference.unlink()
    return wanted[1], {contender: statistics.median(times) for contender, times in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall", help="cpu is steadier on a busy machine")
    parser.add_argument("--folder", help="where to write; it needs 1.1 GB")
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        return child(*args.child)
    print(f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}; medians of {args.repeats}, {args.clock} time\n")
    print("| Antennas, bands, channels, products | MB | Ours, MB/s | Share of h5py | Share of h5py in slabs |")
    print("|---|---|---|---|---|")
    met = True
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        for workload, sizes in WORKLOADS.items():
            size, seconds = measure(workload, Path(folder).resolve(), args.repeats, args.clock)
            share, of_slabs = (seconds[contender] / seconds["ours"] for contender in ("h5py", "h5py-slabs"))
            label, speed = ", ".join(map(str, sizes[:4])), size / 1e6 / seconds["ours"]
            print(f"| {label} | {size / 1e6:.0f} | {speed:.0f} | {share:.2f} | {of_slabs:.2f} |", flush=True)
            met &= share >= LEAST_SHARE and of_slabs >= LEAST_SHARE_OF_SLABS
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
