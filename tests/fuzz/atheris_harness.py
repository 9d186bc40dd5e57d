"""Coverage-guided fuzzing: python -m tests.fuzz.atheris_harness TARGET FOLDER [-max_total_time=300]

TARGET is a name in targets.py. FOLDER keeps the inputs that reach new code, and any that crash.
"""

import random
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["fitsio_min", "idi"]):
    import pkgutil
    from importlib import import_module

    import idi

    for module in pkgutil.walk_packages(idi.__path__, "idi."):
        import_module(module.name)

from .seeds import mutate, seeds
from .targets import TARGETS, run


def mutator(data, max_size, seed):
    """Mostly changes that keep the 80-character cards in their places, as blind ones rarely do."""
    chance = random.Random(seed)
    if chance.random() < (0.2 if data.startswith(b"SIMPLE") else 0.9):
        return atheris.Mutate(data, max_size)
    return mutate(bytes(data), chance.randrange)[:max_size]


def main(name, folder, *flags):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for index, data in enumerate(seeds(name)):
        Path(folder, f"seed-{index}").write_bytes(data)
    limits = ["-timeout=10", "-rss_limit_mb=1500", f"-artifact_prefix={folder}-"]
    atheris.Setup([sys.argv[0], folder, *limits, *flags], lambda data: run(TARGETS[name], data), custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
