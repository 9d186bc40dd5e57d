"""Optional packages, imported only where they are used."""

from __future__ import annotations

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(f"this needs {name}, which the extra '{extra}' installs: pip install '.[{extra}]'") from error
