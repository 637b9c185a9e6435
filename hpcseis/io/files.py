"""Opening input files, and replacing output files whole or not at all."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import threading
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from hpcseis.errors import InputError
from hpcseis.io.ledger import move_in
from hpcseis.messages import readable

STAGING = ".unfinished"  # the folder in which a step's files wait for each other
MAX_TEXT_BYTES = 2**30
MAX_UNZIPPED_BYTES = 2**28
_FLUSH_SECONDS = 0.1
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def as_list(given: Any) -> list[Any]:
    """An input that may be one item, several or none."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def paths_among(given: Any) -> list[Path]:
    return [Path(item) for item in as_list(given) if isinstance(item, str | os.PathLike)]


def at_home(given: Any) -> Any:
    """An argument with `~` in its paths expanded, as a shell would have done."""
    if isinstance(given, list | tuple):
        return [at_home(item) for item in given]
    is_path = isinstance(given, str | os.PathLike)
    return Path(os.path.expanduser(given)) if is_path and os.fspath(given)[:1] == "~" else given


def by_readable_name(path: Path) -> Path:
    """The file that `readable` would spell so. Job files can hold only UTF-8."""
    if path.exists() or str(path).isascii():
        return path
    folder = by_readable_name(path.parent)
    alike = [each for each in folder.glob("*") if readable(each.name) == path.name]
    return alike[0] if len(alike) == 1 else folder / path.name


def read_start(path: Path, size: int = -1) -> bytes:
    """The first bytes of a file, which must exist and hold something."""
    try:
        with path.open("rb") as file:
            data = file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from error
    if not data:
        raise InputError(f"{path}: the file is empty.")
    return data


@contextmanager
def opening_binary(path: Path) -> Iterator[tuple[BinaryIO, int]]:
    """An open file and its length. One that is gzipped is unpacked in memory."""
    if read_start(path, 3) != b"\x1f\x8b\x08":
        with path.open("rb") as file:
            yield file, os.fstat(file.fileno()).st_size
        return
    try:
        with gzip.open(path) as packed:
            data = packed.read(MAX_UNZIPPED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: this gzip file is damaged ({error}). Copy it again.") from error
    if len(data) > MAX_UNZIPPED_BYTES:
        raise InputError(f"{path}: it unpacks to over {MAX_UNZIPPED_BYTES >> 20} MiB. Unzip it.")
    yield io.BytesIO(data), len(data)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def is_text_or_workbook(path: Path) -> bool:
    """As opposed to a folder, or to a binary file of records or of a model."""
    if not path.is_file():
        return not path.is_dir()  # reading it will tell the rest
    start = read_start(path, 4096)
    return start.startswith(b"PK\3\4") or "\0" not in start.decode(_encoding(start), "ignore")


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any common encoding and with any line ends."""
    start = read_start(path, 4096)
    encoding = _encoding(start)
    if "\0" in start.decode(encoding, "ignore"):
        raise InputError(f"{path}: this is not a text file. Save tables as CSV or .xlsx.")
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: {size / 2**30:.1f} GiB is over the limit of "
            f"{MAX_TEXT_BYTES / 2**30:g} GiB for a text file."
        )
    data = read_start(path)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{path}: broken {encoding} text at byte {error.start}.") from error
        # Numbers and column names are the same in every legacy code page.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a\0").split("\n")


def partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def publish(path: Path) -> None:
    """Give the finished partial file its name, once it is safely on disk."""
    with partial_name(path).open("rb+") as file:
        os.fsync(file.fileno())
    if path.parent.name == STAGING:
        partial_name(path).replace(path)
    else:
        move_in(path.parent, {path.name: partial_name(path)})


@contextmanager
def flushing(path: Path) -> Iterator[None]:
    """Let the disk take a large partial file while it is written, so `publish` need not wait."""
    done = threading.Event()

    def flush() -> None:
        while not done.wait(_FLUSH_SECONDS):
            os.fsync(file.fileno())

    with partial_name(path).open("rb+") as file, ThreadPoolExecutor(1) as flusher:
        flushed = flusher.submit(flush)
        try:
            yield
        finally:
            done.set()
    flushed.result()  # the system tells of a failed write only once


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a name to write to; the file takes the place of `path` only if all goes well."""
    try:
        yield partial_name(path)
        publish(path)
    except OSError as error:
        raise OSError(f"{path}: cannot write it: {error.strerror or error}") from error
    finally:
        partial_name(path).unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="surrogateescape")
