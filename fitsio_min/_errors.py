"""The error for a bad file. A bad call raises a plain ValueError or TypeError."""

from __future__ import annotations


class FitsError(ValueError):
    """The file is bad. `offset` is the byte at or near the fault, and `place` names it in words."""

    def __init__(self, cause: str, offset: int = 0, place: str = "") -> None:
        super().__init__(cause, offset, place)
        self.cause = cause
        self.offset = offset
        self.place = place

    def within(self, place: str) -> FitsError:
        """The same error, with a wider place, such as the file's name, put before its own."""
        return FitsError(self.cause, self.offset, ", ".join(filter(None, (place, self.place))))

    def __str__(self) -> str:
        where = f"{self.place}, byte {self.offset}" if self.place else f"byte {self.offset}"
        # The message quotes the file, whose control characters must not reach a terminal.
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in f"{where}: {self.cause}")
