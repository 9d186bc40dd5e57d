"""Stokes products and their codes."""

from __future__ import annotations

from collections.abc import Sequence

FAMILIES = (("I", "Q", "U", "V"), ("RR", "LL", "RL", "LR"), ("XX", "YY", "XY", "YX"))
CODES = dict(zip(sum(FAMILIES, ()), (1, 2, 3, 4, -1, -2, -3, -4, -5, -6, -7, -8), strict=True))
LABELS = {code: label for label, code in CODES.items()}


def regular_axis(stokes: str | Sequence[str]) -> tuple[str, ...]:
    """The labels, which must follow each other as FITS-IDI numbers them."""
    labels = tuple(str(label).upper() for label in ((stokes,) if isinstance(stokes, str) else stokes))
    if not labels or not any(labels == family[at : at + len(labels)] for family in FAMILIES for at in range(4)):
        runs = "; ".join(" ".join(family) for family in FAMILIES)
        raise ValueError(f"the Stokes products {labels} form no regular axis: take neighbours, in order, from {runs}")
    return labels


def exchanged(labels: Sequence[str]) -> list[int]:
    """Where each product is found once a baseline's antennas have changed places."""
    if missing := [label for label in labels if label[::-1] not in labels]:
        raise ValueError(f"a reversed baseline turns {missing[0]} into {missing[0][::-1]}, which is not recorded")
    return [labels.index(label[::-1]) for label in labels]


def feeds(labels: Sequence[str]) -> tuple[str, str]:
    """The letters of feeds A and B."""
    return ("X", "Y") if labels[0] in FAMILIES[2] else ("R", "L")
