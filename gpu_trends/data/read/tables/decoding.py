"""The bytes of a text file, unpacked and in UTF-8."""

import codecs
import logging
import re
from pathlib import Path

from bs4 import UnicodeDammit

from gpu_trends.advice import assuming
from gpu_trends.data.read import compression, limits
from gpu_trends.data.read.options import Reading
from gpu_trends.errors import InputError

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")

# It would print a warning about bytes that are no text, beside our own error.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


def read_text(path: Path, reading: Reading) -> bytes:
    """The file as UTF-8 with no byte-order mark, and with lines that end in a line feed."""
    raw = _in_utf8(_unpacked(path), reading).removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    zero, control = raw.find(b"\0"), _CONTROL.search(raw, 0, 2**16)
    begins_as_text = zero > 1 and (control is None or control.start() == zero)
    if begins_as_text and (line := raw.count(b"\n", 0, zero)):
        raise InputError(
            f"Line {line + 1} holds a zero byte, so the file is damaged. Copy it again."
        )
    if zero >= 0 or control:
        raise InputError(
            "The file is binary, and not of a kind that can be read. Give NetCDF, Zarr, GRIB, "
            ".npy, Parquet, .xlsx or a text table. If it is text, name its encoding, as in "
            f"{assuming('encoding', 'utf-16-le')}."
        )
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def _unpacked(path: Path) -> bytes:
    if compression.is_packed(path):
        return b"".join(compression.blocks(path, limits.check_table))
    stored = path.stat().st_size
    limits.check_table(stored, stored)
    return path.read_bytes()


def _in_utf8(raw: bytes, reading: Reading) -> bytes:
    if stated := reading.assumed("encoding"):
        try:
            return raw.decode(stated).encode()
        except (LookupError, UnicodeError):
            raise InputError(
                f"The file is cut short or is not {stated} text. Name its encoding, as in "
                f"{assuming('encoding', 'cp1252')}."
            ) from None
    # A few accents fit many code pages equally, and then the Western one is by far the likeliest.
    found = UnicodeDammit(raw, user_encodings=["utf-8", "cp1252"])
    name, text = str(found.original_encoding), found.unicode_markup or ""
    reading.guess("encoding", name)
    if found.contains_replacement_characters or not name.startswith("utf"):
        reading.note(
            "encoding",
            f"The text is not valid UTF-8, and was read as {name}. If names look wrong, use "
            f"{assuming('encoding', 'NAME')}.",
        )
        return text.encode()
    return raw if name == "utf-8" else text.encode()
