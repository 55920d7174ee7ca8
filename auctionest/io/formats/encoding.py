"""From a file's bytes to its content: uncompressed, and for text, in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile

import pyarrow as pa
from charset_normalizer import from_bytes

from auctionest.errors import ConfigError, DataError
from auctionest.verdicts import Verdict, failed

SAMPLE_BYTES = 1 << 17
"""A file's encoding, delimiter and header are told from this much of its start."""
_GUESSED_BYTES = 1 << 22
"""A code page is guessed from the cells outside ASCII in this much of a file."""
ZIP_START = b"PK\x03\x04"
"""The first bytes of a zip archive, and so of an .xlsx or .ods workbook."""
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def uncompressed(source: str, content: pa.Buffer) -> pa.Buffer:
    """Judged by the first bytes, not by the name. A workbook is a zip archive too, and stays one."""
    start = bytes(content[:10])
    if start.startswith(b"\x1f\x8b"):
        return pa.py_buffer(gzip.decompress(content))
    if start.startswith(b"BZh") and start[4:6] == b"1A":  # text could begin with BZh too
        return pa.py_buffer(bz2.decompress(content))
    if start.startswith(b"\xfd7zXZ"):
        return pa.py_buffer(lzma.decompress(content))
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(pa.BufferReader(content), "zstd").read_buffer()

    if start.startswith(ZIP_START):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        _refuse_sealed(source, archive)
        if len(members) == 1:
            return pa.py_buffer(archive.read(members[0]))
        is_workbook = "[Content_Types].xml" in members or "mimetype" in members
        if not is_workbook:
            raise DataError(f"{source}: the archive holds {len(members)} files. Unpack it, and name one.")
    return content


def _refuse_sealed(source: str, archive: zipfile.ZipFile) -> None:
    """Stop at an archive that needs a password, or a method of compression that Python lacks."""
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise DataError(f"{source}: the archive is encrypted. Unpack it with its password, and name the file.")
        if member.compress_type not in _ZIP_METHODS:
            raise DataError(
                f"{source}: the archive is compressed in a way that cannot be read here, such as the Deflate64 that "
                "Windows uses for large files. Unpack it, and name the file."
            )


def as_utf8(
    source: str, content: pa.Buffer, stated: str | None, verdicts: list[Verdict], *, whole: bool = False
) -> pa.Buffer:
    """A file that starts as UTF-8 is passed on untouched, unless `whole` asks for all of it to be checked."""
    sample = bytes(content[:SAMPLE_BYTES])
    encoding = next((name for mark, name in _MARKS.items() if sample.startswith(mark)), stated)
    if encoding is None and sample.count(0) > len(sample) / 4:  # in UTF-16, one byte of each ASCII character is zero
        encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"

    if encoding is None:
        if b"\0" in sample:
            raise DataError(f"{source}: not a table in a known format. Save it as CSV, Parquet, JSON, .xlsx or .dta.")
        try:
            codecs.getincrementaldecoder("utf-8")().decode(bytes(content) if whole else sample, final=whole)
            return content[len(codecs.BOM_UTF8) :] if sample.startswith(codecs.BOM_UTF8) else content
        except UnicodeDecodeError:
            encoding = _code_page(source, bytes(content))
            message = f"{source} is not UTF-8, and was read as {encoding}. If names look wrong, set data.encoding."
            verdicts.append(failed("encoding", message))

    try:
        text = bytes(content).decode(encoding).removeprefix("\ufeff")
        return pa.py_buffer(text.encode())
    except LookupError:
        raise ConfigError(f"data.encoding: '{encoding}' is not an encoding. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise DataError(f"{source}: not valid {encoding} ({error}). Set data.encoding.") from None


def _code_page(source: str, content: bytes) -> str:
    """Western Windows, unless whole words lie outside ASCII. Statistical guesses are poor on a few accents."""
    # Four such bytes in a row, or one that cp1252 leaves undefined.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    foreign_cells = re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[:_GUESSED_BYTES])
    guess = from_bytes(b" ".join(foreign_cells) or content).best()
    if guess is None:
        raise DataError(f"{source}: the encoding cannot be told. Set data.encoding, or save the file as UTF-8.")
    return guess.encoding
