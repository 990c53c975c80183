"""The files behind the paths that the user gave: folders walked, archives listed, compression undone."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

import zstandard

from nomure.errors import BadInput

_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")
_DATA = (".csv", ".tsv", ".psv", ".txt", ".jsonl", ".ndjson", ".json", ".graphml", ".xml")
_SCHEMAS = (".graphql", ".gql", ".graphqls")
_PART = re.compile(r"(?:[_-]\d+_\d+|[_. -]part[_-]?\d+|[_-]\d+)$", re.IGNORECASE)
_PART_ALONE = re.compile(r"part[_-]?\d.*", re.IGNORECASE)  # Spark's Person/part-00000-….csv
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Source:
    path: Path
    member: str | None = None  # in a zip archive

    @property
    def name(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @property
    def is_schema(self) -> bool:
        return self.name.lower().endswith(_SCHEMAS)

    @property
    def stem(self) -> str:
        """The name that says what the file holds: no folder, extensions or part number."""
        path = PurePath(self.name)
        while path.suffix.lower() in _PACKED + _DATA:
            path = path.with_suffix("")
        if _PART_ALONE.fullmatch(path.name):
            return Path(self.name).absolute().parent.name
        return _PART.sub("", path.name) or path.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                if self.member is not None:
                    stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
                yield stack.enter_context(_unpacked(stream))
        except _DAMAGE as error:
            raise BadInput(f"{self.name} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _unpacked(stream: Any) -> Any:
    magic = stream.peek(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if re.match(rb"BZh[1-9]1AY&SY", magic):
        return bz2.open(stream)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.open(stream)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return io.BufferedReader(_ZstdFrames(stream))
    return stream


class _ZstdFrames(io.RawIOBase):
    """The library's own reader ends quietly where a file was cut short; this one fails."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        self._frame = zstandard.ZstdDecompressor().decompressobj()
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            data = (self._frame.eof and self._frame.unused_data) or self._packed.read(4096)
            if not data:
                if not self._frame.eof:
                    raise EOFError("the compressed data ends too early")
                return 0
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = memoryview(self._frame.decompress(data))
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size


def find_sources(paths: Iterable[Path]) -> list[Source]:
    """Each file once, in the order given. A folder or an archive gives its data and schema files, by name."""
    found: dict[tuple[Path, str | None], Source] = {}
    for path in paths:
        if not path.exists():
            raise BadInput(f"{path} does not exist.")
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file() and _wanted(file.relative_to(path)))
            if not files:
                raise BadInput(f"{path} holds no file that ends in {', '.join(_DATA)}.")
        elif path.is_file():
            files = [path]
        else:
            raise BadInput(f"{path} is a pipe or a device, and an import reads a file twice. Save it to a file first.")
        for file in files:
            for source in _members(file):
                found.setdefault((file.resolve(), source.member), source)
    return list(found.values())


def _wanted(path: PurePath) -> bool:
    if any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts):
        return False
    if path.name.lower() in ("readme.txt", "license.txt", "notice.txt"):  # License.csv holds the nodes of a type
        return False
    return path.suffix.lower() in _DATA + _PACKED + _SCHEMAS


def _members(path: Path) -> list[Source]:
    with Source(path).open() as stream:
        if stream.read(4) != b"PK\x03\x04":
            return [Source(path)]
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    names = sorted(entry.filename for entry in entries)
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise BadInput(f"{path} is a spreadsheet or a document. Save each sheet as CSV, named after its type.")
    if any(entry.flag_bits & 1 for entry in entries):
        raise BadInput(f"{path} has a password. Unpack it first.")
    return [Source(path, name) for name in names if len(names) == 1 or _wanted(PurePath(name))]
