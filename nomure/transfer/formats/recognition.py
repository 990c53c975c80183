"""Which reader a file gets. Its content decides; its name only says what its rows are."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from nomure.errors import BadInput
from nomure.model.schema import Model
from nomure.transfer import names
from nomure.transfer.batches import Item, Note
from nomure.transfer.formats.decoding import Text
from nomure.transfer.formats.dialect import Dialect, detect
from nomure.transfer.formats.graphml import GraphmlReader
from nomure.transfer.formats.headers import is_reserved, lay_out
from nomure.transfer.formats.jsonlines import JsonReader
from nomure.transfer.formats.tables import TableReader
from nomure.transfer.options import ReadOptions

_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\[\s*(\]\s*$|\{)|\{\s*["}])')
_JSON_NAME = re.compile(r"\.(jsonl|ndjson|json)(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)
_HEADER_FILE = re.compile(r"(.+?)[-_. ]headers?", re.IGNORECASE)


def readers(texts: Sequence[Text], model: Model, options: ReadOptions) -> Iterator[tuple[Text, Iterable[Item]]]:
    headers = _header_files(texts, options)
    stems = {names.fold(text.source.stem) for text in texts}
    for text in texts:
        name = text.source.name
        if text.guessed:
            yield text, [Note(f"{name} is not UTF-8 and was read as Windows-1252. If that is wrong, give --encoding.")]
        with text.open() as stream:
            start = stream.read(4096)
        if _XML.match(start):
            yield text, GraphmlReader(text, options)
        elif _JSON.match(start) or _JSON_NAME.search(name):
            yield text, JsonReader(text, model, options, stems)
        elif not any(text is header for header, _ in headers.values()):
            yield text, _table(text, headers, model, options, alone=len(texts) == 1)


def _header_files(texts: Sequence[Text], options: ReadOptions) -> dict[str, tuple[Text, Dialect]]:
    """Neo4j's movies_header.csv, which holds the header of movies.csv and of its parts."""
    found = {}
    for text in texts:
        if named := _HEADER_FILE.fullmatch(text.source.stem):
            dialect = detect(text, options)
            if dialect is not None and not dialect.has_rows:
                found[named[1].lower()] = text, dialect
    return found


def _table(
    text: Text, headers: dict[str, tuple[Text, Dialect]], model: Model, options: ReadOptions, alone: bool
) -> Iterable[Item]:
    name, stem = text.source.name, text.source.stem
    dialect: Dialect | None
    if stem.lower() in headers:
        dialect = replace(headers[stem.lower()][1], header_line=0, skipped=0)
    elif (dialect := detect(text, options)) is None:
        return [Note(f"{name} is empty.")]
    elif not options.header_line and _looks_like_data(dialect.header):
        raise BadInput(
            f"{name}, line {dialect.header_line}: this looks like data, and a header is needed. "
            f"Add a line of column names, or give --header-line {dialect.header_line} if this is one."
        )
    # Edges need nodes from elsewhere, and a file that is named after a type holds its nodes.
    may_list_edges = names.find_type(model, stem) is None and (not alone or bool(model.shapes))
    layout = lay_out(name, stem, dialect.header, may_list_edges)
    return TableReader(text, dialect, layout, options)


def _looks_like_data(header: list[str]) -> bool:
    """Years may head columns, but hardly the first."""
    return not any(map(is_reserved, header)) and bool(re.fullmatch(r"[-+\d.,:/ TZ]*\d[-+\d.,:/ TZ]*", header[0]))
