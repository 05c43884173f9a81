"""What is inside a file: its text, a member of an archive, a workbook, or a table that pandas reads."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import NamedTuple

from abm.io import recognise
from abm.io.advice import some
from abm.io.in_memory import FRAME_SUFFIX, GivenFile
from abm.io.tables.frames import Stored, read_frame
from abm.io.text import MAX_BYTES, at, check_unpacked, decode, read_bytes, unpacked
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

_CLUTTER = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^/.][^/]*$|(readme|licen[cs]e|citation|meta\.)[^/]*$)")


class Content(NamedTuple):
    path: str  # for messages
    data: str | bytes  # text, or the bytes of a workbook
    sheet: str | int | None  # the sheet that is asked for
    has_added_index: bool = False  # whether it is a frame, whose index has been written before its columns
    stored: dict[str, Stored] | None = None  # by the name of a column of Stata or Parquet


class _Member(NamedTuple):
    size: int
    read: Callable[[], bytes]


def sheet_setting(prefix: str, name: str) -> str:
    return f'--sheet "{name}"' if prefix == "--" else f'{prefix}sheet = "{name}"'


def _is_ods(archive: zipfile.ZipFile) -> bool:
    if "mimetype" not in archive.namelist():
        return False
    with archive.open("mimetype") as file:
        return b"opendocument.spreadsheet" in file.read(100)


def _members(data: bytes) -> dict[str, _Member] | None:
    """The files in a zip or tar archive. A workbook is a zip too, and counts as none."""
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if any(name.startswith("xl/") for name in archive.namelist()) or _is_ods(archive):
            return None
        files = [info for info in archive.infolist() if not info.is_dir()]
        return {one.filename: _Member(one.file_size, lambda one=one: archive.read(one)) for one in files}  # type: ignore[misc]
    if data[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            spans = {
                one.name: (one.offset_data, one.size) for one in tar if one.isreg() and not one.issparse()
            }
        return {
            name: _Member(size, lambda start=start, size=size: data[start : start + size])  # type: ignore[misc]
            for name, (start, size) in spans.items()
        }
    return None


def _chosen_member(path: str, names: list[str], sheet: str | int | None, prefix: str, usual: str) -> str:
    files = [name for name in names if not _CLUTTER.search(name)]
    if sheet is not None:
        short = [name for name in names if checks.match(sheet, [PurePosixPath(name).name])]
        if len(short) == 1:
            return short[0]
        if isinstance(sheet, int):
            return files[checks.whole(f"{path}: {prefix}sheet", sheet, low=1, high=len(files)) - 1]
        return checks.choice(f"{path}: {prefix}sheet", sheet, names)
    if not files:
        raise at(path, None, f"the archive holds no data, only {some(names) or 'folders'}")
    likely = [name for name in files if usual and re.search(usual, PurePosixPath(name).name, re.IGNORECASE)]
    if len(files) > 1 and len(likely) != 1:
        example = sheet_setting(prefix, (likely or files)[0])
        raise at(path, None, f"the archive holds {some(files)}; choose one, as in {example}")
    [chosen] = likely or files
    if len(files) > 1:
        others = some(name for name in files if name != chosen)
        notices.warning(f"{path}: {chosen} was read, and not {others}. {prefix}sheet chooses another.")
    return chosen


def _from_archive(
    path: str, data: bytes, sheet: str | int | None, prefix: str, usual: str
) -> tuple[str, bytes] | None:
    """The name and bytes of the member to read, if this is an archive."""
    try:
        members = _members(data)
        if members is None:
            return None
        recognise.refuse_other_archives(path, list(members))
        name = _chosen_member(path, list(members), sheet, prefix, usual)
        check_unpacked(path, len(data), members[name].size)
        return name, unpacked(path, members[name].read(), MAX_BYTES, len(data))
    except InputError:
        raise
    except Exception as error:  # zipfile lets the errors of every decompressor through
        raise at(path, None, f"the archive is cut short, damaged or locked ({str(error)[:100]})") from None


def content_of(
    path: str, *, encoding: str | None, sheet: str | int | None, prefix: str, usual_member: str = ""
) -> Content:
    """`prefix` leads the names of options in messages. `usual_member` finds the evident one in an archive."""
    data = read_bytes(path)
    member = _from_archive(path, data, sheet, prefix, usual_member)
    name = path
    if member:
        name, data = member
        path = f"{path} ({name})"
        sheet = None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # the second is an .xls
        return Content(path, data, sheet)
    if sheet is not None:
        raise at(path, None, f"{prefix}sheet applies only to a workbook or an archive")
    kind = recognise.binary_table(path, name, data)
    stored = None
    if kind:
        written, stored = read_frame(path, data, kind)
        data = written.encode()
    if kind or isinstance(name, GivenFile):
        encoding = None  # it may be meant for the other file
    text = decode(path, data, encoding, f"set {re.sub('(node|flow)_$', '', prefix)}encoding")
    return Content(path, text, None, has_added_index=bool(kind) or name.endswith(FRAME_SUFFIX), stored=stored)
