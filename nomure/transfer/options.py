"""What the user may say about files that do not speak for themselves."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nomure.errors import BadInput

Progress = Callable[[str, int, int], None]  # the stage, how much of it is done, and its size (0 if unknown)

DATE_STYLES = ("day-first", "month-first", "seconds", "milliseconds")
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    list_delimiter: str = ";"
    decimal: str | None = None
    dates: str | None = None
    nulls: Sequence[str] = ()
    drop_columns: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)  # refuses codecs that are not for text, such as hex
            except LookupError:
                raise BadInput(f"--encoding {self.encoding} is not known. Try utf-8, cp1252 or cp1251.") from None
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise BadInput("--delimiter is one character other than a quote, or the word tab.")
        if not self.list_delimiter:
            raise BadInput("--list-delimiter cannot be empty.")
        if self.header_line is not None and self.header_line < 1:
            raise BadInput("--header-line counts from 1.")
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise BadInput("--decimal is point or comma.")
        if self.dates not in (None, *DATE_STYLES):
            raise BadInput(f"--dates is one of {', '.join(DATE_STYLES)}.")
        for name in ("nulls", "drop_columns"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
