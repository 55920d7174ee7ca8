"""From a file's bytes to its content: uncompressed, and for text, in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from typing import Any

import pyarrow as pa

from auctionest.data import reporting
from auctionest.errors import ConfigError, DataError
from auctionest.verdicts import Verdict

SAMPLE_BYTES = 1 << 17
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def uncompressed(source: str, content: Any) -> Any:
    """Judged by the first bytes, not by the name. A workbook is a zip archive too, and stays one."""
    start = bytes(content[:10])
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if start.startswith(magic) and (module is not bz2 or start[4:6] == b"1A"):
            return pa.py_buffer(module.decompress(content))
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(pa.BufferReader(content), "zstd").read_buffer()
    if start.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if len(members) == 1:
            return pa.py_buffer(archive.read(members[0]))
        if not {"[Content_Types].xml", "mimetype"} & set(members):
            raise DataError(f"{source}: the archive holds {len(members)} files. Unpack it, and name one.")
    return content


def as_utf8(source: str, content: Any, stated: str | None, verdicts: list[Verdict], *, whole: bool = False) -> Any:
    """A file that starts as UTF-8 is passed on untouched, unless `whole` asks for all of it to be checked."""
    sample = bytes(content[:SAMPLE_BYTES])
    encoding = next((name for mark, name in _MARKS.items() if sample.startswith(mark)), stated)
    if encoding is None and sample.count(0) > len(sample) / 4:
        encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if encoding is None:
        if b"\0" in sample:
            raise DataError(f"{source}: not a table in a known format. Save it as CSV, Parquet, .xlsx or .dta.")
        try:
            codecs.getincrementaldecoder("utf-8")().decode(bytes(content) if whole else sample, final=whole)
            return content[len(codecs.BOM_UTF8) :] if sample.startswith(codecs.BOM_UTF8) else content
        except UnicodeDecodeError:
            encoding = _code_page(source, bytes(content))
            verdicts.append(reporting.guessed_encoding(source, encoding))
    try:
        return pa.py_buffer(bytes(content).decode(encoding).removeprefix("\ufeff").encode())
    except LookupError:
        raise ConfigError(f"data.encoding: '{encoding}' is not an encoding. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise DataError(f"{source}: not valid {encoding} ({error}). Set data.encoding.") from None


def _code_page(source: str, content: bytes) -> str:
    """Western Windows, unless whole words lie outside ASCII. Statistical guesses are poor on a few accents."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(
        b" ".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[: 1 << 22])) or content
    ).best()
    if guess is None:
        raise DataError(f"{source}: the encoding cannot be told. Set data.encoding, or save the file as UTF-8.")
    return guess.encoding
