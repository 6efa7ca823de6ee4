"""One finished unit of work: a zarr group in one zip file.

The file appears by an atomic rename, so its presence marks the unit complete, and the zip's
checksums reveal damage. Results are filed under the keys of their scenario and variant, so those
of another seed, DGP or test can never be mistaken for them.
"""

import io
import json
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.core.streams import digest
from mcsim.study.assumptions import TESTS
from mcsim.study.fields import MAIN
from mcsim.study.shapes import Shape, Vector
from mcsim.study.versions import Pin

FORMAT_VERSION = 3
#: The revision of the rules by which draws are counted. Draws beside older counts are counted anew.
COUNTING = 2

_NAME = re.compile(r"(\d+)-(\d+)-[0-9a-f]{16}\.zip")
_DECIDING = re.compile("pvalue|statistic|rejected")
#: Of a zip's first member: mark, checksum, size and name. Of its end: mark, and where its
#: directory is, as length and start.
_FIRST_MEMBER, _ZIP_END = struct.Struct("<4s10xII8x7s"), struct.Struct("<4s8xII2x")
_LONGEST_ATTRIBUTES = 2**24  # Bytes. A damaged size must not ask for all of the memory.
_VALUES_A_CHUNK = 32_000
_QUICK_TO_READ = 200e6  # Bytes.

#: Stands for the messages beyond a limit, which may be endless if they quote the data.
OTHER_TEXTS = "(further messages, each of other wording)"


class Damaged(Exception):
    """A unit's file cannot be trusted."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path


def damage_in(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged; rerun the study to mend it, or delete it to go on without its results"
    )


class Note(NamedTuple):
    """An error or warning: how often it came up in one cell, and in which replication first."""

    scenario: int
    variant: int
    kind: str
    text: str
    times: int
    first: int


class Shaped(NamedTuple):
    """A variant's vector of draws or of counts. It has no shape if it could not be kept."""

    variant: int
    name: str
    shape: Shape | None

    @property
    def size(self) -> int:
        return self.shape.size if self.shape else 0


@dataclass(frozen=True)
class Header:
    """A unit holds replications `start` to `stop` − 1 of each scenario and variant named.

    Its values have shape (column, scenario, replication), where a column is one field of one
    variant. With `keep` = 'summary' the columns are counts, and the last axis has length one.
    `facts` are the DGP's, each with a value for every scenario. For each variant, `layouts` has
    the names of its results and `guesses` what was assumed of it. `is_format1` marks a unit from
    before every number of a result was kept. `files` are those that the results rest on. Beside
    counts, `first_draws` has by variant the first few replications of the first scenario. Beside
    many draws, `counted` names the columns of their counts at some `levels`, so that the workers do
    the adding up. `code` has the streams and versions of its DGPs and methods, and `libraries` the
    releases of Python and the packages that computed it, at the time `written`. `cell_seconds`
    shares its `seconds` among the scenarios, and `megabytes` is its process's peak memory by then.
    `call_seconds` has the time of one replication by scenario, for the DGP and then each variant.
    `system` names the operating system and the processor.

    The draws of each of its `vectors` are an array of their own, of shape (element, scenario,
    replication). The counts of their elements, `vectors_counted`, follow each other in one array.
    """

    scenarios: Array
    variants: list[int]
    start: int
    stop: int
    columns: list[tuple[int, str]]
    keep: str
    notes: list[Note]
    facts: dict[str, list[float | None]]
    seconds: float
    node: str
    layouts: list[list[list[str]]]
    guesses: list[list[str]]
    is_format1: bool = False
    files: dict[str, Any] = field(default_factory=dict)
    first_draws: list[dict[str, list[float | None]]] = field(default_factory=list)
    counted: list[tuple[int, str]] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    code: list[Pin] = field(default_factory=list)
    libraries: dict[str, str] = field(default_factory=dict)
    written: float = 0.0
    counting: int = COUNTING
    cell_seconds: list[float | None] = field(default_factory=list)
    call_seconds: list[list[float | None]] = field(default_factory=list)
    megabytes: float = 0.0
    system: str = ""
    vectors: list[Shaped] = field(default_factory=list)
    vectors_counted: list[Shaped] = field(default_factory=list)

    @property
    def results(self) -> int:
        return len(self.scenarios) * len(self.variants) * (self.stop - self.start)


@dataclass(frozen=True)
class Unit:
    """`vectors` are by their numbers in the header."""

    header: Header
    values: Array
    counts: Array | None = None
    vectors: dict[int, Array] = field(default_factory=dict)
    vector_counts: Array | None = None

    @property
    def name(self) -> str:
        header = self.header
        return unit_name(header.scenarios, header.variants, header.start, header.stop)


def unit_name(scenarios: Array, variants: list[int], start: int, stop: int) -> str:
    return f"{start}-{stop}-{digest(scenarios.tolist(), variants):016x}.zip"


def in_precedence(names: Iterable[str]) -> list[str]:
    """Return the names of units in the order in which they count, should two overlap."""
    matches = filter(None, map(_NAME.fullmatch, names))
    return [name for *_, name in sorted((int(m[1]), -int(m[2]), m[0]) for m in matches)]


def list_units(folder: Path) -> list[Path]:
    return [folder / name for name in in_precedence(path.name for path in folder.glob("*.zip"))]


def _array_files(name: str, array: Array, together: int, *dimensions: str) -> dict[str, Any]:
    """A raw chunk is `together` entries of the first axis. P-values do not compress."""
    layout = {"zarr_format": 2, "shape": array.shape, "chunks": (together, *array.shape[1:])}
    layout |= {"dtype": array.dtype.str, "order": "C"}
    layout |= dict.fromkeys(("compressor", "filters", "fill_value"))
    files: dict[str, Any] = {f"{name}/.zarray": json.dumps(layout)}
    files[f"{name}/.zattrs"] = json.dumps({"_ARRAY_DIMENSIONS": dimensions})
    for number, start in enumerate(range(0, len(array), together)):
        chunk = np.ascontiguousarray(array[start : start + together])
        if lacking := together - len(chunk):  # Zarr's chunks are all of one size.
            chunk = np.pad(chunk, [(0, lacking), *[(0, 0)] * (array.ndim - 1)])
        files[f"{name}/{number}{'.0' * (array.ndim - 1)}"] = chunk.data.cast("B")
    return files


def _elements_a_chunk(array: Array) -> int:
    chunks = math.ceil(array.size / _VALUES_A_CHUNK)
    return max(math.ceil(len(array) / chunks), 1)


def _shapes_as_data(header: Header) -> dict[str, Any]:
    """Each shape is written once, and a unit without any has none of these keys."""
    lists = {"vectors": header.vectors, "vectors_counted": header.vectors_counted}
    shapes = list(dict.fromkeys(each.shape for own in lists.values() for each in own))
    numbers = {shape: number for number, shape in enumerate(shapes)}
    data = {k: [[*each[:2], numbers[each.shape]] for each in own] for k, own in lists.items()}
    return data | {"shapes": [shape and shape.to_data() for shape in shapes]} if shapes else {}


def encode(unit: Unit) -> bytes:
    """Written directly, as it is read: importing zarr takes a worker longer than many a unit."""
    header = unit.header
    attributes = {k: v for k, v in vars(header).items() if not k.startswith("vectors")}
    attributes |= {"scenarios": header.scenarios.tolist(), "code": [*map(vars, header.code)]}
    attributes |= _shapes_as_data(header) | {"mcsim_format": FORMAT_VERSION}
    files = {".zgroup": json.dumps({"zarr_format": 2}), ".zattrs": json.dumps(attributes)}
    files |= _array_files("values", unit.values, 1, "column", "scenario", "replication")
    if unit.counts is not None:
        files |= _array_files("counts", unit.counts, len(unit.counts), "count", "scenario")
    for number, values in unit.vectors.items():
        if values.size:
            dimensions = f"element{number}", "scenario", "replication"
            files |= _array_files(f"vector{number}", values, _elements_a_chunk(values), *dimensions)
    if (counts := unit.vector_counts) is not None and counts.size:
        files |= _array_files("vector_counts", counts, len(counts), "vector_count", "scenario")
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name])
    return content.getvalue()


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    # An error of the file system says nothing about the file, so it must not get it deleted.
    with path.open("rb") as file:
        try:
            yield file
        except OSError as error:
            if error.errno in (None, 22):  # A seek to where a broken directory points.
                raise Damaged(path) from error
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            RuntimeError,
            ValueError,
        ) as bad:
            raise Damaged(path) from bad


def _attributes_in(file: BinaryIO) -> bytes:
    """`encode` puts them first, where they are read in less time than the zip's directory takes.

    Any other file, or one that has lost its end, is left to zipfile.
    """
    with suppress(struct.error):
        mark, checksum, size, name = _FIRST_MEMBER.unpack(file.read(_FIRST_MEMBER.size))
        if (mark, name) == (b"PK\3\4", b".zattrs") and size < _LONGEST_ATTRIBUTES:
            text, end = file.read(size), file.seek(-_ZIP_END.size, io.SEEK_END)
            mark, length, start = _ZIP_END.unpack(file.read())
            if (mark, start + length, zlib.crc32(text)) == (b"PK\5\6", end, checksum):
                return text
    with zipfile.ZipFile(file) as archive:
        return archive.read(".zattrs")


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        data = json.loads(_attributes_in(file))
        if (version := data.pop("mcsim_format", FORMAT_VERSION)) <= FORMAT_VERSION:
            return _header_from(data)
    raise InputError(f"{path} has format {version}; upgrade mcsim to read it")


def _header_from(data: dict[str, Any]) -> Header:
    data["scenarios"] = np.array(data["scenarios"], np.uint64)
    data["columns"] = [tuple(column) for column in data["columns"]]
    data["notes"] = [Note(*note) for note in data["notes"]]
    data.setdefault("counting", 1)
    shapes = [each and Shape.from_data(each) for each in data.pop("shapes", ())]
    for key in ("vectors", "vectors_counted"):
        data[key] = [Shaped(variant, name, shapes[i]) for variant, name, i in data.get(key, ())]
    data["code"] = [Pin(**pin) for pin in data.get("code", ())]
    if data.pop("numerics", None):
        tests = {key for key, name in data["columns"] if _DECIDING.match(name)}
        data["guesses"] = [([TESTS] if key in tests else []) for key in data["variants"]]
        data |= {"layouts": [[[MAIN]]] * len(data["variants"]), "is_format1": True}
    return Header(**data)


def headers_in(paths: Iterable[Path]) -> Iterator[tuple[Path, Header]]:
    """Yield the units that can be read."""
    for path in paths:
        with suppress(Damaged, FileNotFoundError):
            yield path, read_header(path)


def is_whole(path: Path) -> bool:
    """Check every byte of a unit's content."""
    try:
        with _opened(path) as file, zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except Damaged:
        return False


def is_quick_to_read(paths: Iterable[Path]) -> bool:
    return sum(path.stat().st_size for path in paths) < _QUICK_TO_READ


def read_columns(path: Path, columns: list[int]) -> Iterator[Array]:
    """Yield columns of shape (scenario, replication), each checked against its checksum."""
    with _opened(path) as file, zipfile.ZipFile(file) as archive:
        layout = json.loads(archive.read("values/.zarray"))
        # A column is one raw chunk. Reading it directly is several times quicker than zarr's way.
        for column in columns:
            chunk = archive.read(f"values/{column}.0.0")
            yield np.frombuffer(chunk, layout["dtype"]).reshape(layout["shape"][1:])


def read_counts(path: Path, header: Header) -> Array:
    """Return the counts beside the draws, by `counted` and scenario."""
    with _opened(path) as file, zipfile.ZipFile(file) as archive:
        return np.frombuffer(archive.read("counts/0.0"), "<i8").reshape(len(header.counted), -1)


def read_elements(path: Path, number: int, elements: Array) -> Array:
    """Return some elements of a vector, by element, scenario and replication."""
    with _opened(path) as file, zipfile.ZipFile(file) as archive:
        layout = json.loads(archive.read(f"vector{number}/.zarray"))
        found = np.empty((len(elements), *layout["shape"][1:]))
        chunks, places = np.divmod(elements, layout["chunks"][0])
        order = np.argsort(chunks, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
            content = archive.read(f"vector{number}/{chunks[own[0]]}.0.0")
            found[own] = np.frombuffer(content, layout["dtype"]).reshape(layout["chunks"])[
                places[own]
            ]
        return found


def read_vector(path: Path, header: Header, number: int) -> Vector | None:
    if (shape := header.vectors[number].shape) is None:
        return None
    if not shape.size:
        return Vector(shape, np.empty((0, len(header.scenarios), header.stop - header.start)))
    return Vector(shape, read_elements(path, number, np.arange(shape.size)))


def read_vector_counts(path: Path, header: Header) -> list[Vector | None]:
    """Return each of `vectors_counted`, by element and scenario."""
    content, ends = b"", np.cumsum([each.size for each in header.vectors_counted], dtype=int)
    if ends.any():
        with _opened(path) as file, zipfile.ZipFile(file) as archive:
            content = archive.read("vector_counts/0.0")
    parts = np.split(np.frombuffer(content, "<i8").reshape(-1, len(header.scenarios)), ends)
    pairs = zip(header.vectors_counted, parts, strict=False)
    return [Vector(each.shape, counts) if each.shape else None for each, counts in pairs]
