"""The bytes of a text file, unpacked and in UTF-8."""

import codecs
import re
from pathlib import Path

import pyarrow as pa

from gpu_trends.advice import assuming
from gpu_trends.data.read import compression, limits
from gpu_trends.data.read.options import Reading
from gpu_trends.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Runs of accents, signs that no name holds, and signs in the middle of a word.
_UNLIKE_CP1252 = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x82\x84\x86-\x88\x8b\x8d\x8f\x90\x98\x9b\x9d\xa4\xa6\xa8\xaf\xb8]"
    rb"|[a-z][\x83\x89\x8a\x8e\x94\x9f\xa3\xa5\xb9\xbf][a-z]"
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")


def read_text(path: Path, reading: Reading) -> bytes:
    """The file as UTF-8 with no byte-order mark, and with lines that end in a line feed."""
    raw = _unpacked(path)
    encoding = reading.assumed("encoding") or _encoding(raw, reading)
    reading.guess("encoding", encoding)
    if encoding != "utf-8" or "encoding" in reading.assume:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, UnicodeError):
            raise InputError(
                f"The file is cut short or is not {encoding} text. Name its encoding, as in "
                f"{assuming('encoding', 'cp1252')}."
            ) from None
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if (zero := raw.find(b"\0")) > 0 and (line := raw.count(b"\n", 0, zero)):
        raise InputError(
            f"Line {line + 1} holds a zero byte, so the file is damaged. Copy it again."
        )
    if zero >= 0 or _CONTROL.search(raw, 0, 2**16):
        raise _binary()
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def _unpacked(path: Path) -> bytes:
    if compression.is_packed(path):
        return b"".join(compression.blocks(path, limits.check_table))
    stored = path.stat().st_size
    limits.check_table(stored, stored)
    return path.read_bytes()


def _encoding(raw: bytes, reading: Reading) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    head = raw[:4096]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.7 * len(zeros) and head.count(0) < 0.55 * len(head):
            return name
    if _is_utf8(raw):
        return "utf-8"
    if _CONTROL.search(head):
        raise _binary()
    mixed = raw[: 2**24].decode("utf-8", "replace")
    if 0 < mixed.count("\ufffd") < len(re.findall(r"[^\x00-\x7f\ufffd]", mixed)) / 2:
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(
            f"The text is UTF-8 except for a byte in line {line}. Correct it, or use "
            f"{assuming('encoding', 'cp1252')}."
        )
    name = _code_page(raw)
    reading.note(
        "encoding",
        f"The text is not UTF-8 and was read as {name}. If names look wrong, use "
        f"{assuming('encoding', 'NAME')}.",
    )
    return name


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits tell a detector nothing, so it is shown only the words that are not ASCII.
    first = re.search(rb"[\x80-\xff]", raw)
    start = max(first.start() - 40, 0) if first else 0
    words = re.findall(rb"[A-Za-z@-~ \x80-\xff]+", raw[start : start + 2**20])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))[: 2**14]
    # A few accents fit many code pages equally, and then the Western one is by far the likeliest.
    if not _UNLIKE_CP1252.search(sample):
        return "cp1252"
    usual = ["cp1250", "cp1251", "cp1252", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949"]
    best = from_bytes(sample, cp_isolation=usual).best()
    return best.encoding if best else "latin-1"


def _is_utf8(raw: bytes) -> bool:
    offsets = pa.array([0, len(raw)], pa.int64()).buffers()[1]
    try:  # Arrow checks without making a copy
        text = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(raw)])
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _binary() -> InputError:
    return InputError(
        "The file is binary, and not of a kind that can be read. "
        "Give NetCDF, Zarr, GRIB, .npy, Parquet, .xlsx or a text table."
    )
