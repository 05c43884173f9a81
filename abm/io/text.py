"""From a file to text, whatever the compression and encoding. Every reader starts here."""

import bz2
import codecs
import contextlib
import gzip
import hashlib
import io
import lzma
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from abm.io.in_memory import GivenFile
from ode._support.checks import InputError, fits_in_memory, suggestion
from ode._support.notices import notices

MAX_BYTES = 2 << 30
FREE_BYTES = 128 << 20
MAX_EXPANSION = 200  # past FREE_BYTES, a file may unpack to this many times its size
_COPIES = 4  # of a file, held at once while it is decoded and split
_MAGIC = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\0"}
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def at(path: object, line: int | None, cause: object) -> InputError:
    """An error that names the file, and the line if that is known."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def last_line(text: str) -> int:
    """The number of the last line that is not blank."""
    return line_of(text, len(text.rstrip()))


def check_memory(path: object, needed: float, advice: str = "use a smaller file, or more memory") -> None:
    fits_in_memory(f"{path}: reading it", needed, advice)


def check_unpacked(path: object, packed: int, unpacked: int, limit: int = MAX_BYTES) -> None:
    limit = min(limit, max(FREE_BYTES, MAX_EXPANSION * packed))
    if unpacked > limit:
        raise at(
            path, None, f"it unpacks to more than the limit of {limit >> 20:,} MiB for a file of its size"
        )
    check_memory(path, _COPIES * unpacked)


@contextlib.contextmanager
def _opened(path: str | Path, limit: int) -> Iterator[io.BufferedReader]:
    file = Path(path)
    try:
        if not file.is_file():
            hint = suggestion(file.name, [other.name for other in file.parent.glob("*") if other.is_file()])
            cause = "this is not a file" if file.exists() else "there is no such file"
            raise at(path, None, f"{cause}; {hint}" if hint.endswith("?") else cause)
        if file.stat().st_size > limit:
            raise at(path, None, f"the file is larger than the limit of {limit >> 20:,} MiB")
        with open(file, "rb") as stream:
            yield stream
    except OSError as error:
        raise at(path, None, f"cannot be read: {error.strerror}") from None


def unpacked(path: object, data: bytes, limit: int, packed: int) -> bytes:
    """The data, decompressed if need be. `packed` is the size of the file that they came from."""
    name = next((name for name, magic in _MAGIC.items() if re.match(magic, data)), None)
    if name is None:
        return data
    whole = io.BytesIO()
    try:
        with _OPENERS[name](io.BytesIO(data)) as stream:
            while whole.write(stream.read(1 << 22)):
                check_unpacked(path, packed, whole.tell(), limit)
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise at(path, None, f"the {name} file is cut short or damaged") from None
    return whole.getvalue()


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    """The file's contents, decompressed if need be."""
    if isinstance(path, GivenFile):
        return path.content.encode()
    with _opened(path, limit) as file:
        check_memory(path, _COPIES * os.fstat(file.fileno()).st_size)
        data = file.read()
    return unpacked(path, data, limit, len(data))


@contextlib.contextmanager
def streamed(path: str | Path) -> Iterator[Any]:
    """The file's bytes, decompressed as they are read. A zip archive must hold one file."""
    with _opened(path, MAX_BYTES) as file, contextlib.ExitStack() as stack:
        opening = file.peek(16)
        name = next((name for name, magic in _MAGIC.items() if re.match(magic, opening)), None)
        if opening.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            [member] = archive.infolist()
            yield stack.enter_context(archive.open(member))
        else:
            yield stack.enter_context(_OPENERS[name](file)) if name else file


def checksum(path: str | Path, recorded: str | None = None, setting: str = "its path") -> str:
    """The file's SHA-256, with a warning if that is not the `recorded` one. `setting` names the file."""
    if isinstance(path, GivenFile):
        return hashlib.sha256(read_bytes(path)).hexdigest()
    if recorded and not os.path.exists(path):
        raise at(
            path,
            None,
            f"there is no such file, nor one of that name and checksum near the scenario; give {setting}",
        )
    with _opened(path, MAX_BYTES) as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if recorded not in (None, found):
        notices.warning(f"{path} has changed since its checksum was recorded, so results may differ.")
    return found


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    lenient = data[:1_000_000].decode(errors="replace")
    return len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd")


def _line_of_byte(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _decoded_as(path: object, data: bytes, encoding: str, advice: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_of_byte(data, error.start)
        raise at(path, line, f"a byte here is not {encoding} text; mend it, or {advice}") from None
    except (LookupError, UnicodeError):
        raise at(path, None, f"{encoding!r} is not an encoding; try 'utf-8', 'cp1252' or 'cp1250'") from None


def _decoded_by_guess(path: object, data: bytes, advice: str) -> str:
    """As UTF-8, or else as its XML declaration says, or else as Windows-1252 with a notice."""
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = _line_of_byte(data, error.start)
    if _is_mostly_utf8(data):  # a code page would garble the rest
        raise at(path, line, f"a byte here is not UTF-8 text; mend it, or {advice}")
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))(?P<name>[\w-]+)", data)
    if declared:
        return _decoded_as(path, data, declared["name"].decode(), advice)
    text = _decoded_as(path, data, "cp1252", advice)
    if "\0" not in text:
        notices.warning(
            f"{path} is not UTF-8 (line {line}), so it was read as Windows-1252. "
            f"If its accents are wrong, {advice}."
        )
    return text


def decode(path: object, data: bytes, encoding: str | None = None, advice: str = "save it as UTF-8") -> str:
    """Text with plain newlines and composed accents. `advice` says how to settle an unknown code page."""
    encoding = _evident_encoding(data) or encoding
    text = _decoded_as(path, data, encoding, advice) if encoding else _decoded_by_guess(path, data, advice)
    if "\0" in text:
        raise at(path, line_of(text, text.index("\0")), "this is not a text file; save it as CSV or .xlsx")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "")  # files that were joined have byte-order marks inside
    text = text.rstrip("\x1a")  # the end of a file, to DOS
    if not text or text.isspace():
        raise at(path, 1, "the file is empty")
    return text if text.isascii() else unicodedata.normalize("NFC", text)
