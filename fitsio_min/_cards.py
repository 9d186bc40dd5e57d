"""One header card: text to value and back (standard, section 4)."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ._errors import FitsError
from ._limits import CARD

COMMENTARY = ("COMMENT", "HISTORY", "")

# Patterns stay strings, compiled on first use, to keep the import quick.
_STRING = r"(?s) *'((?:[^']|'')*)' *(?:/(.*))?"
_REAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[EeDd][+-]?[0-9]+)?"
_COMPLEX = rf"\( *({_REAL}) *, *({_REAL}) *\)"
_FIXED = {"SIMPLE", "XTENSION", "BITPIX", "EXTEND", "GROUPS", "PCOUNT", "GCOUNT", "TFIELDS", "THEAP"}
_FIXED |= {"CHECKSUM", "DATASUM", "LONGSTRN"}
_NUMBERED = frozenset(("TTYPE", "TFORM", "TUNIT", "TDIM", "TSCAL", "TZERO", "TNULL"))
_KEYWORD_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"
_STRING_ROOM = CARD - len("KEYWORD = ''")


class Card:
    """A keyword with its value and comment. `image` is its text: 80 characters, or a multiple for long text.

    A comment is cut to the room that the value leaves. A value is never cut.
    """

    __slots__ = ("_offset", "image")

    def __init__(self, keyword: str, value: Any = None, comment: str = "") -> None:
        self.image = _format(keyword.upper(), value, comment)
        self._offset = 0

    @classmethod
    def _read(cls, image: str, offset: int) -> Card:
        card = cls.__new__(cls)
        card.image, card._offset = image, offset
        return card

    @property
    def keyword(self) -> str:
        return keyword_of(self.image)

    @property
    def structural(self) -> bool:
        """Whether it describes the HDU's bytes, as NAXIS1 or TFORM2 does. Writers make such cards themselves."""
        stem = (keyword := self.keyword).rstrip("0123456789")
        return keyword in _FIXED or stem == "NAXIS" or (stem != keyword and stem in _NUMBERED)

    @property
    def value(self) -> Any:
        """str, bool, int, float, complex, or None when undefined. Commentary gives its text."""
        return self._parse()[0]

    @property
    def comment(self) -> str:
        return self._parse()[1]

    def _parse(self) -> tuple[Any, str]:
        try:
            return parse(self.image)
        except ValueError as error:
            raise FitsError(str(error), self._offset, f"card {self.keyword}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Card) and self.image == other.image

    def __hash__(self) -> int:
        return hash(self.image)

    def __repr__(self) -> str:
        return f"<Card {self.image.rstrip()!r}>"


def keyword_of(image: str) -> str:
    if image.startswith("HIERARCH ") and "=" in image[:CARD]:
        return " ".join(image[9 : image.index("=")].split()).upper()
    return image[:8].rstrip(" ").upper()


def _value_field(image: str) -> str | None:
    """What follows the value indicator in the first 80 characters; None for commentary."""
    if image[8:9] == "=" and image[:8].rstrip(" ") not in COMMENTARY:
        return image[9:CARD]
    if image.startswith("HIERARCH ") and "=" in image[:CARD]:
        return image[image.index("=") + 1 : CARD]
    return None


def continues(line: str) -> bool:
    """Whether this line holds a string that ends in '&', so that a CONTINUE line belongs to it."""
    field = line[8:] if line.startswith("CONTINUE") else _value_field(line)
    match = re.fullmatch(_STRING, field or "")
    return match[1].rstrip(" ").endswith("&") if match else (field or "").rstrip(" ").endswith("&'")


def value_of(image: str) -> Any:
    """As `parse`, with short cuts for the two commonest forms: a count, and a short string without quotes."""
    if image[8:10] == "= " and len(image) == CARD and image[:8].rstrip(" ") not in COMMENTARY:
        text = image[10:].partition("/")[0].strip(" ")
        if text.isdigit() and text.isascii():
            return int(text)
        if text.count("'") == 2 and text[0] == text[-1] == "'":
            return text[1:-1].rstrip(" ")
    return parse(image)[0]


def parse(image: str) -> tuple[Any, str]:
    """The value and comment of a card."""
    field = _value_field(image)
    if field is None:
        return "".join(image[at + 8 : at + CARD] for at in range(0, len(image), CARD)).rstrip(" "), ""
    if field.lstrip(" ").startswith("'"):
        return _parse_string([field, *(image[at + 8 : at + CARD] for at in range(CARD, len(image), CARD))])
    text, _, comment = field.partition("/")
    return _parse_scalar(text.strip(" ")), comment.strip(" ")


def _parse_string(fields: list[str]) -> tuple[str, str]:
    parts, comments, carried = [], [], ""
    for number, field in enumerate(fields, 1):
        field, carried = carried + field.lstrip(" "), ""
        match = re.fullmatch(_STRING, field)
        if match is None and number < len(fields) and field.rstrip(" ").endswith("'&'"):
            # astropy splits a doubled quote between two lines; its first half goes to join the second.
            match, carried = re.fullmatch(_STRING, field.rstrip(" ")[:-3] + "&'"), "'"
        if match is None:
            raise ValueError(f"{field.strip()!r} is not one quoted string")
        part = match[1].replace("''", "'").rstrip(" ")
        parts.append(part if number == len(fields) else part[:-1])
        comments.append((match[2] or "").strip(" "))
    return "".join(parts).rstrip(" "), " ".join(filter(None, comments))


def _parse_scalar(text: str) -> Any:
    if text.isascii() and (text[1:] if text[:1] in "+-" else text).isdigit():
        return int(text)
    if text in ("T", "F", ""):
        return text == "T" if text else None
    if re.fullmatch(_REAL, text):
        return _parse_real(text)
    if match := re.fullmatch(_COMPLEX, text):
        return complex(_parse_real(match[1]), _parse_real(match[2]))
    raise ValueError(f"{text!r} is not a FITS value")


def _parse_real(text: str) -> float:
    value = float(text.upper().replace("D", "E"))
    if math.isinf(value):
        raise ValueError(f"{text} is too large for a float")
    return value


def _format(keyword: str, value: Any, comment: str) -> str:
    if len(keyword) > 8 or keyword.strip(_KEYWORD_LETTERS) or keyword in ("END", "CONTINUE", "HIERARCH"):
        raise ValueError(f"keyword {keyword!r} is reserved, or is not 1 to 8 letters, digits, '-' or '_'")
    _require_text(keyword, comment)
    if keyword in COMMENTARY:
        text = "" if value is None else str(value)
        _require_text(keyword, text)
        room = CARD - 8
        return "".join(f"{keyword:8}{text[at : at + room]:{room}}" for at in range(0, len(text) or 1, room))
    if isinstance(value, str):
        _require_text(keyword, value)
        *full, last = _string_lines(keyword, value)
    else:
        full, last = [], f"{keyword:8}= {_format_scalar(keyword, value):>20}"
        if len(last) > CARD:
            raise ValueError(f"keyword {keyword}: the value has too many digits for a card")
    if comment and len(last) + 3 < CARD:
        last = f"{last:30} / {comment}"[:CARD]
    return "".join([line.ljust(CARD) for line in full]) + last.ljust(CARD)


def _require_text(keyword: str, text: str) -> None:
    if not (text.isascii() and text.isprintable()):
        raise ValueError(f"keyword {keyword}: FITS allows only printable ASCII, not {text!a}")


def _string_lines(keyword: str, value: str) -> list[str]:
    quoted = value.replace("'", "''")
    if len(quoted) <= _STRING_ROOM:
        return [f"{keyword:8}= '{quoted:{8 if quoted else 0}}'"]
    parts = [""]
    for character in value.rstrip(" "):
        piece = "''" if character == "'" else character  # a doubled quote must stay on one line
        if len(parts[-1]) + len(piece) >= _STRING_ROOM:
            parts.append("")
        parts[-1] += piece
    if parts[-1].endswith("&"):
        parts.append("")  # or other readers would take the last character for a continuation mark
    texts = [*(f"'{part}&'" for part in parts[:-1]), f"'{parts[-1]}'"]
    return [f"{keyword:8}= {texts[0]}", *(f"CONTINUE  {text}" for text in texts[1:])]


def _format_scalar(keyword: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "T" if value else "F"
    if isinstance(value, (int, np.integer)):
        return str(int(value))
    if isinstance(value, (float, np.floating)):
        if not math.isfinite(value):
            raise ValueError(f"keyword {keyword}: a card cannot hold {value}")
        mantissa, mark, exponent = repr(float(value)).upper().partition("E")
        return mantissa + ("" if "." in mantissa else ".0") + mark + exponent
    if isinstance(value, (complex, np.complexfloating)):
        return f"({_format_scalar(keyword, value.real)}, {_format_scalar(keyword, value.imag)})"
    raise TypeError(f"keyword {keyword}: a card cannot hold a {type(value).__name__}")
