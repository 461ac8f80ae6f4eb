"""Tar and zip archives, read in place. A member's name is never used as a path."""

import tarfile
import zipfile
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

from offline.formats import limits
from offline.formats.containers.storage import Blob
from offline.formats.problems import FileProblem, damaged

Members = dict[str, Callable[[], Blob]]
_ZIP_HEADER_BYTES = 30
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, RuntimeError)


def list_members(path: Path, is_zip: bool) -> Members:
    """Return the ordinary files by their base names. Nothing is read until one is called."""
    try:
        entries = list(_zip_entries(path) if is_zip else _tar_entries(path))
    except (tarfile.TarError, *_ZIP_ERRORS) as error:
        raise damaged(error) from error
    named = [(name.replace("\\", "/").rpartition("/")[2], opener) for name, opener in entries]
    named = [(name, opener) for name, opener in named if not name.startswith("._")]  # from macOS
    members = dict(named)
    if len(members) < len(named):
        raise FileProblem("several of its members have one name. Give one recording's archive.")
    return members


def ending_in(members: Members, suffix: str) -> list[str]:
    return sorted(name for name in members if name.lower().endswith(suffix))


def _tar_entries(path: Path) -> Iterable[tuple[str, Callable[[], Blob]]]:
    file = Blob.of_file(path)
    with tarfile.open(path, "r:", tarinfo=_BoundedTarInfo) as archive:
        for count, member in enumerate(archive, 1):
            limits.require_within(count, limits.MEMBERS, "members")
            if member.isreg() and not member.issparse():
                yield member.name, partial(file.part, member.offset_data, member.size)


class _BoundedTarInfo(tarfile.TarInfo):
    """tarfile loads a long name or an extended header whole, whatever size it claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "_BoundedTarInfo":
        member = super().frombuf(buf, encoding, errors)
        if member.size < 0 or (not member.isreg() and member.size > limits.MB):
            raise damaged("a member's header has an impossible size")
        return member


def _zip_entries(path: Path) -> Iterable[tuple[str, Callable[[], Blob]]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    limits.require_within(len(members), limits.MEMBERS, "members")
    limits.require_modest_expansion(path.stat().st_size, sum(m.file_size for m in members))
    for member in members:
        yield member.filename, cache(partial(_zip_member, path, member))


def _zip_member(path: Path, member: zipfile.ZipInfo) -> Blob:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileProblem("it is packed by an unusual method. Pack it as an ordinary zip file.")
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            if member.compress_type == zipfile.ZIP_STORED and member.file_size > limits.MB:
                return _stored_member(Blob.of_file(path), member)
            return Blob.collect(iter(partial(stream.read, limits.MB), b""), member.file_size)
    except _ZIP_ERRORS as error:
        raise damaged(error) from error


def _stored_member(file: Blob, member: zipfile.ZipInfo) -> Blob:
    header = file.part(member.header_offset, _ZIP_HEADER_BYTES).read()
    name_and_extra = int.from_bytes(header[26:28], "little") + int.from_bytes(header[28:], "little")
    return file.part(member.header_offset + _ZIP_HEADER_BYTES + name_and_extra, member.file_size)
