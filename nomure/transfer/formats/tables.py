"""A delimited file, read into batches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from nomure.transfer.batches import Batch, Column, Item, Note, Problem, Shape, group_rows, pick
from nomure.transfer.formats.decoding import Text
from nomure.transfer.formats.dialect import Dialect
from nomure.transfer.formats.headers import Layout
from nomure.transfer.formats.records import Grid, Records, Splitter, unquoted
from nomure.transfer.names import fold
from nomure.transfer.options import ReadOptions
from nomure.transfer.spelling import numbers

# An export puts an apostrophe before these, so that a spreadsheet shows the cell and does not run it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
MORE_LABELS = Column("labels", "String", many=True)


def split_list(text: str, delimiter: str) -> list[str]:
    if "\\" not in text:
        return text.split(delimiter) if text else []
    return [item.replace("\\" + delimiter, delimiter) for item in re.split(rf"(?<!\\){re.escape(delimiter)}", text)]


def _bare(cells: list[str]) -> list[Any]:
    return cells if all(cells) else [cell or None for cell in cells]


def _is_single_quoted(cells: list[Any]) -> bool:
    return any(cells[:1]) and all(len(cell) > 1 and cell[0] == "'" == cell[-1] for cell in cells if cell)


class TableReader:
    def __init__(self, text: Text, dialect: Dialect, layout: Layout, options: ReadOptions) -> None:
        self._text, self._dialect, self._layout, self._options = text, dialect, layout, options
        self._file = text.source.name
        self._width = len(dialect.header)
        self._named_width = max((index for index, name in enumerate(dialect.header) if name), default=0) + 1
        has_labels = any(fold(column.name) == MORE_LABELS.name for column in layout.properties.values())
        self._more_labels = MORE_LABELS._replace(name="moreLabels") if has_labels else MORE_LABELS
        self._doubts_quotes = not layout.shape.exported

    def __iter__(self) -> Iterator[Item]:
        header_line = self._dialect.header_line
        if self._dialect.skipped:
            yield Note(f"{self._file}: the header is on line {header_line}, and the text above it was left out.")
        if self._layout.drops_edge_ids:
            yield Note(f"{self._file}: edge ids were left out, since an edge is known by its two ends.")
        with self._text.open() as stream:
            for chunk in Splitter(stream, self._dialect.delimiter).chunks(self._width):
                if isinstance(chunk, Grid):
                    yield from self._read_grid(chunk)
                else:
                    yield from self._read_records(chunk)

    def _read_grid(self, grid: Grid) -> Iterator[Item]:
        above = max(0, self._dialect.header_line + 1 - grid.lines[0])
        cells = [column[above:] for column in grid.columns] if above else grid.columns
        table = [_bare(list(map(str.strip, column)) if grid.is_padded else column) for column in cells]
        return self._read(grid.lines[above:], table, cells)

    def _read_records(self, records: Records) -> Iterator[Item]:
        lines, rows, header_line = records.lines, records.rows, self._dialect.header_line
        for line, text in records.broken:
            if line > header_line:
                message = 'a quote is not closed, or text follows it. Inside quotes, write a quote as "".'
                yield Problem(self._file, line, None, message, text)
        kept = []
        for index, row in enumerate(rows):
            if lines[index] <= header_line:
                continue
            if len(row) == self._width:
                kept.append(index)
            elif len(row) >= self._named_width and not any(unquoted(row[self._width :])):
                rows[index] = (row + [""] * self._width)[: self._width]
                kept.append(index)
            elif any(unquoted(row)):
                yield self._misfit(lines[index], row)
        cells = list(zip(*pick(rows, kept), strict=True))
        empty = None if self._dialect.quotes_all else ""
        table = [unquoted(c, empty) if '"' in "".join(c) else _bare(list(map(str.strip, c))) for c in cells]
        yield from self._read(pick(lines, kept), table, cells)

    def _read(self, lines: Sequence[int], table: list[list[Any]], cells: Sequence[Sequence[str]]) -> Iterator[Item]:
        """`table` has the values by column, and `cells` the same as they were written."""
        if not lines:
            return
        if self._layout.shape.exported:
            table = [[v[1:] if v and v[0] == "'" and v.startswith(FORMULA_STARTS, 1) else v for v in c] for c in table]
        faults = {row: None if at is None else (at, "the id is empty.") for row, at in self._unusable(table)}
        if self._ends_in_totals(table):
            faults[len(lines) - 1] = 0, "this looks like a row of totals. Remove it, or if it is data, move it up."
        for row, fault in faults.items():
            if fault is not None:
                text = self._dialect.delimiter.join(column[row] for column in cells)
                yield Problem(self._file, lines[row], self._dialect.header[fault[0]], fault[1], text)
        if faults:
            kept = [row for row in range(len(lines)) if row not in faults]
            lines, table = pick(lines, kept), [pick(values, kept) for values in table]
        if lines and self._doubts_quotes and any(map(_is_single_quoted, table)):
            self._doubts_quotes = False
            yield Note(f"{self._file}: the single quotes around its values were kept as text. Only double ones quote.")
        if lines:
            yield from self._batches(lines, table)

    def _ends_in_totals(self, table: list[list[Any]]) -> bool:
        first, *rest = (cells[-1] for cells in table)
        if self._text.position < self._text.size or len(table[0]) < 2 or not _TOTAL.fullmatch(first or ""):
            return False
        return None in rest and any(rest) and all(numbers.readings(cell) for cell in rest if cell)

    def _misfit(self, line: int, row: list[str]) -> Problem:
        short = len(row) < self._width
        column = self._dialect.header[len(row)] if short else str(self._width + 1)
        advice = "" if short else " Put quotes around a value that holds the delimiter."
        message = f"the row has {len(row)} cell{'s' * (len(row) != 1)} and the header has {self._width}.{advice}"
        return Problem(self._file, line, column, message, self._dialect.delimiter.join(row))

    def _unusable(self, table: list[list[Any]]) -> Iterator[tuple[int, int | None]]:
        """Rows to leave out, each with the column whose id is empty, or None if the row says nothing."""
        keys = [at for at in (self._layout.id_at, self._layout.target_at) if at is not None]
        for at in keys or [0]:
            if not all(table[at]):
                for index in (index for index, value in enumerate(table[at]) if not value):
                    if not any(cells[index] for cells in table):
                        yield index, None
                    elif keys:
                        yield index, at
        header = self._dialect.header
        if self._named_width > 1 and header[0] in table[0]:  # files that were joined end to end repeat their header
            for index in range(len(table[0])):
                if all((cells[index] or "") == name for cells, name in zip(table, header, strict=True)):
                    yield index, None

    def _batches(self, lines: Sequence[int], table: list[list[Any]]) -> Iterator[Batch]:
        layout, header, shape = self._layout, self._dialect.header, self._layout.shape
        columns: dict[Column, Sequence[Any]] = {}
        for at, column in layout.properties.items():
            cells = table[at]
            if not header[at] and not any(cells):
                continue
            if self._options.nulls:
                cells = [None if cell in self._options.nulls else cell for cell in cells]
            if column.many:
                cells = [None if cell is None else split_list(cell, self._options.list_delimiter) for cell in cells]
            columns[column] = cells
        if layout.id_at is None:
            shape, ids = shape._replace(space=f"\0{self._file}"), list(map(str, lines))
        else:
            ids = table[layout.id_at]
        targets = () if layout.target_at is None else table[layout.target_at]
        id_columns = header[layout.id_at or 0], header[layout.target_at or 0]
        whole = Batch(self._file, shape, lines, ids, targets, columns, id_columns, self._dialect.delimiter)
        if layout.value_label is not None:
            yield Batch(
                self._file, Shape(layout.value_label, shape.target_space or "", mention=True), lines, targets, (), {}
            )
        if layout.label_at is None:
            yield whole
            return
        groups = group_rows(table[layout.label_at])
        for cell, rows in groups.items():
            batch = replace(whole) if len(groups) == 1 else whole.take(rows)
            labels = [cell] if batch.is_edges else split_list(cell or "", self._options.list_delimiter)
            label, *more = [each.strip() for each in labels if each and each.strip()] or [shape.label]
            batch.shape = shape._replace(label=label)
            if more:
                batch.columns = {**batch.columns, self._more_labels: [more] * len(rows)}
            yield batch
