"""CHECKSUM and DATASUM: the 32-bit ones' complement sum (standard, 4.4.2.7 and appendix J)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._header import Header

_ALL_ONES = 0xFFFFFFFF
_PUNCTUATION = frozenset(b":;<=>?@[\\]^_`")


class Checksum:
    """The running sum of an HDU's data, fed in pieces of any length."""

    def __init__(self) -> None:
        self._total = 0
        self._length = 0

    def update(self, data: Any) -> None:
        """Add the next bytes: any contiguous buffer."""
        octets = np.frombuffer(data, np.uint8)
        whole = len(octets) - len(octets) % 4
        total = int.from_bytes(octets[whole:].tobytes().ljust(4, b"\0"), "big")
        for at in range(0, whole, 1 << 30):  # so that the 64-bit sum cannot overflow
            total += int(octets[at : min(whole, at + (1 << 30))].view(">u4").sum(dtype=np.uint64))
        # Starting inside a word rotates every word, and so the sum, by the same bits.
        self._total += total << (-self._length % 4 * 8)
        self._length += len(octets)

    @property
    def value(self) -> int:
        return (self._total - 1) % _ALL_ONES + 1 if self._total else 0

    def stamp(self, header: Header) -> None:
        """Set DATASUM and CHECKSUM in the header of the data summed so far."""
        header.set("CHECKSUM", "0" * 16, "HDU checksum")
        header.set("DATASUM", str(self.value), "data checksum")
        header.set("CHECKSUM", _encode(_ALL_ONES - self._with(header.to_bytes())))

    @staticmethod
    def reserve(header: Header) -> None:
        """Give the header both cards, blank, which the standard reads as 'not known'."""
        header.set("CHECKSUM", " " * 16, "HDU checksum")
        header.set("DATASUM", " ", "data checksum")

    def _with(self, header_bytes: bytes) -> int:
        both = Checksum()
        both.update(header_bytes)
        both._total += self._total
        return both.value

    def _faults(self, header: Header, header_bytes: bytes) -> list[str]:
        faults = []
        stated = str(header.get("DATASUM", "")).strip()
        if stated and stated.lstrip("0") != str(self.value).lstrip("0"):
            faults.append(f"DATASUM is {stated} but the data sum to {self.value}")
        if header.get("CHECKSUM") and self._with(header_bytes) != _ALL_ONES:
            faults.append("CHECKSUM does not match the header and data")
        return faults


def _encode(value: int) -> str:
    """Sixteen letters and digits that add `value` to the sum when they replace sixteen zeros."""
    lanes = []
    for octet in value.to_bytes(4, "big"):
        share, rest = divmod(octet, 4)
        lane = [ord("0") + share + rest, *[ord("0") + share] * 3]
        for first in (0, 2):
            while lane[first] in _PUNCTUATION or lane[first + 1] in _PUNCTUATION:
                lane[first] += 1
                lane[first + 1] -= 1
        lanes.append(lane)
    text = "".join(chr(lane[word]) for word in range(4) for lane in lanes)
    return text[-1] + text[:-1]  # the value starts one byte before a word boundary
