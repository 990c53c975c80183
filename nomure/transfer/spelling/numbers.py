"""Numbers with a decimal point or a decimal comma, and with their thousands grouped or not."""

import re
import unicodedata
from decimal import Decimal

from nomure.errors import BadInput
from nomure.model.scalars import show


class Ambiguous(BadInput):
    """A value with two readings. It stops the import, since a flag settles all its like and skipping them does not."""


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{grouping} '’])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,4}})?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
# What inference takes for a number: nothing that a number would not give back, as it would not 007, +1 or 555 123.
_WRITTEN_AS_NUMBER = re.compile(
    r"-?(?:0(?![0-9])|[1-9])(?:[0-9.,]|\xa0|\u202f|(?<=[0-9])[ '’](?=[0-9 '’]*[.,]))*(?<=[0-9])(?:[eE][+-]?[0-9]{1,3})?"
)


def readings(text: str) -> dict[str, str]:
    """By decimal mark, the number in Python's spelling."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-") if not text.isascii() else text
    return {mark: text.translate(_TO_PLAIN[mark]) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


def read(text: str, mark: str | None, forced: bool, whole: bool = False) -> str:
    """The number in Python's spelling. `mark` settles a doubt; if `forced`, it is the only mark there is."""
    found = readings(text)
    if forced:
        found = {each: plain for each, plain in found.items() if each == mark}
    if not found:
        raise BadInput(f"{show(text)} is not a number{f' with a decimal {mark}' if forced else ''}.")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is not None:
        return found[mark]
    if whole and not text.endswith("000"):
        return next(plain for plain in found.values() if "." not in plain)
    raise Ambiguous(
        f"{show(text)} is {found['point']} with a decimal point and {found['comma']} with a decimal comma. "
        "Say which with --decimal point or --decimal comma."
    )


def is_written_as_number(text: str) -> bool:
    return bool(_WRITTEN_AS_NUMBER.fullmatch(text.replace("−", "-"))) and text != "-0"


def fits_float(plain: str) -> bool:
    """Whether a Float keeps every digit that was written."""
    if len(plain) < 16 and "e" not in plain.lower():
        return True
    exact = Decimal(plain)
    digits = len("".join(map(str, exact.as_tuple().digits)).rstrip("0")) or 1
    if plain.lstrip("-").isdigit():
        return abs(exact) <= 2**53
    return exact in (Decimal(repr(float(plain))), Decimal(f"{float(plain):.{digits - 1}e}"))
