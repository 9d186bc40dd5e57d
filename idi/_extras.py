"""Optional packages, imported only where they are used."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(f"this needs {name}, which the extra '{extra}' installs: pip install '.[{extra}]'") from error


def adapter(name: str) -> Any:
    """An adapter of ours, which lies above the core, and which a vendor may have deleted."""
    if find_spec(f"{__package__}.{name}") is None:
        raise ImportError(f"this copy of the library lacks its {name} folder")
    return import_module(f".{name}", __package__)
