"""Unpacking of gzip and zip archives in memory, within the limits on size and depth."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from riskengine.feeds import limits
from riskengine.feeds.errors import refusal

GZIP, ZIP, EMPTY_ZIP, OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"
_SYSTEM_FILES = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^/.]|thumbs\.db$|desktop\.ini$)")
_DOCUMENTATION = re.compile(r"(?i)(^|/)(readme|licen[cs]e|copying)[^/]*$|\.(md|pdf|html?|docx?)$")


def unpack(data: bytes, name: str) -> Iterator[tuple[str, bytes | None]]:
    """Yield the name and content of each file in an archive, or of the file itself if it is not an archive.

    The content of a documentation file, such as a README, is None. A workbook is also a zip, but is yielded whole.
    """
    unpacked = members = 0

    def count_against_limits(size: int, count: int) -> None:
        nonlocal unpacked, members
        unpacked, members = unpacked + size, members + count
        limits.check(name, unpacked, limits.UNPACKED_BYTES, "unpacked size")
        limits.check(name, members, limits.MEMBERS, "files in an archive")

    def walk(data: bytes, path: str, depth: int) -> Iterator[tuple[str, bytes | None]]:
        limits.check(name, depth, limits.ARCHIVE_DEPTH, "archives within archives")
        if data.startswith(GZIP):
            with refuse_if_damaged(path), gzip.open(io.BytesIO(data)) as stream:
                content = bytearray()
                while chunk := stream.read(limits.MEGABYTE):
                    count_against_limits(len(chunk), 0)
                    content += chunk
            yield from walk(bytes(content), path, depth + 1)
        elif data.startswith((ZIP, EMPTY_ZIP)):
            with refuse_if_damaged(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
                entries = archive.infolist()
                count_against_limits(sum(entry.file_size for entry in entries), len(entries))
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    yield path, data
                    return
                for entry in entries:
                    member = f"{path}/{entry.filename}"
                    if entry.filename.endswith("/") or _SYSTEM_FILES.search(entry.filename):
                        continue
                    if _DOCUMENTATION.search(entry.filename):
                        yield member, None
                    else:
                        yield from walk(member_bytes(archive, entry, member), member, depth + 1)
        else:
            yield path, data

    return walk(data, name, 0)


def member_bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> bytes:
    """Return a zip member's content, reading no more than the size that the archive declares."""
    if entry.flag_bits & 1:
        raise refusal(name, None, "is protected by a password; unpack it first")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise refusal(name, None, "is packed by a method other than deflate; unpack it first")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


@contextmanager
def refuse_if_damaged(name: str) -> Iterator[None]:
    """Turn any error of the unpacking libraries in the block into a ``FeedError`` that calls the archive damaged."""
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise refusal(name, None, f"is a damaged or incomplete archive: {error}") from None
