"""An acquisition host, run outside the checkout: acquisition.py PACKAGE KIND STEP. It works on KIND.fits.

KIND is 'standard' or 'lwda'. STEP is 'die', which ends in SIGKILL, 'recover', 'resume', or 'whole' for all the
integrations in one run.
"""

import os
import signal
import sys
from importlib import import_module

import numpy as np

ANTENNAS = 16
CHANNELS = 4
BEFORE_THE_KILL = 3
INTEGRATIONS = 5
START = np.datetime64("2024-03-01T12:00:00")


def matrix(number):
    """The correlator's integration `number`, as (channel, input, input)."""
    random = np.random.default_rng(number)
    voltages = random.normal(size=(CHANNELS, ANTENNAS, 16)).view("c16")
    return (voltages @ voltages.conj().transpose(0, 2, 1)).astype("c8")


def open_writer(package, kind, resume=False):
    idi = import_module(package)
    gains = np.arange(1, ANTENNAS + 1) * (1 + 0.5j)
    options = {"int_time": 1, "layout": "matrix", "dtype": "complex64", "unphased": True, "gains": gains}
    if kind == "lwda":
        lwda = import_module(f"{package}.lwda")
        return lwda.Writer("lwda.fits", nchan=CHANNELS, ref_freq=1e8, chan_bw=1e5, resume=resume, **options)
    antennas = [idi.Antenna(n, f"A{n}", (10.0 * n, n * n, 0)) for n in range(1, ANTENNAS + 1)]
    array = idi.Array.from_enu("DEMO", 34, -107, 2000, antennas)
    return idi.Writer("standard.fits", array, idi.Setup(1e8, 1e5, CHANNELS), resume=resume, **options)


def append(writer, numbers):
    for number in numbers:
        writer.append(START + np.timedelta64(number, "s"), matrix(number))


def main(package, kind, step):
    idi = import_module(package)
    if step == "recover":
        recovery = idi.recover(f"{kind}.fits")
        print(recovery.changed, recovery.rows)
        return
    with open_writer(package, kind, resume=step == "resume") as writer:
        if step != "resume":
            append(writer, range(BEFORE_THE_KILL))
            writer.attach(idi.tables.Flag(ants=(1, 0)))
        if step == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        append(writer, range(BEFORE_THE_KILL, INTEGRATIONS))


if __name__ == "__main__":
    main(*sys.argv[1:])
