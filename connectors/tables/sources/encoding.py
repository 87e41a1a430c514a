"""Work out a text file's encoding, and hand it on as UTF-8."""

import codecs
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ....config.errors import InputError
from ....config.limits import MAX_LINE_BYTES

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LETTERS = "àáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÄÅÆÇÈÉÍÑÓÖØÚÜ"
_SIGNS = "\xa0°€£²³½¼¾–—‘’“”×µ®™§·´±…"
# A character that Western text has no use for, a sign inside a word, or a word with no plain letter.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_LETTERS}{_SIGNS}]|[a-zA-Z][°€£½¼¾“”µ™§±…][a-z]|[a-z][ÀÁÄÅÆÇÈÉÍÑÓÖØÚÜ]|[{_LETTERS}]{{4}}"
)
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")
_SAMPLE_BYTES = 200_000


def detect_encoding(path: Path, pinned: str | None) -> str:
    """What a file marks or proves about itself beats the setting, which may be meant for another file."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start:
        even, odd = (start[first::2].count(0) / len(start) for first in (0, 1))
        if max(even, odd) > 0.2 and min(even, odd) < 0.02:
            return "utf-16-be" if even > odd else "utf-16-le"
        if pinned and pinned.startswith(("utf-16", "utf-32")):
            return pinned
        if re.search(rb"[\x01-\x08\x0e-\x1f]", start) or b"\0" in start.partition(b"\n")[0]:  # else its row is named
            raise InputError(
                f"{path}: has NUL bytes, and is not a table that can be read. Give CSV, .xlsx, parquet or DuckDB."
            )
    return "utf-8" if _is_utf8(path) else pinned or _code_page(path)


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(MAX_LINE_BYTES):
            if len(chunk) == MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise InputError(f"{path}: has a line of over {MAX_LINE_BYTES:,} bytes. Export it with one row a line.")
            yield chunk


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _chunks(path):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(path: Path) -> str:
    sample = b""
    for chunk in (chunk for chunk in _chunks(path) if not chunk.isascii()):
        sample += (
            b"\n".join(dict.fromkeys(cell for cell in re.split(rb"[\x00-\x1f,;|]", chunk) if not cell.isascii()))
            + b"\n"
        )
        if len(sample) > _SAMPLE_BYTES:
            break
    if _UTF8_LETTER.search(sample) and not re.search(rb"[\xc0-\xff]{3}", sample):
        raise InputError(f"{path}: is UTF-8 in places and not in others, or is cut short. Save it again as UTF-8.")
    oddities = {name: len(_NOT_WESTERN.findall(sample.decode(name, "replace"))) for name in _WESTERN}
    best = [name for name in _WESTERN if oddities[name] == min(oddities.values())]
    if oddities[best[0]] <= len(re.findall(rb"[\x80-\xff]", sample)) / 20:
        if len(best) == 1 or best[0] == "cp1252":  # by far the most common
            return best[0]
        raise InputError(f"{path}: its letters can be read in two ways. Set input.encoding to {' or '.join(best)}.")
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    raise InputError(
        f"{path}: is not UTF-8, and its code page cannot be told for sure. Save it as UTF-8, or set input.encoding"
        + (f"; {guess.encoding} would fit." if guess else ".")
    )


def as_utf8(path: Path, encoding: str, copy: Path) -> Path:
    """The file itself if it is UTF-8 and ends its lines with a line feed, else a copy that does."""
    if encoding in ("utf-8", "utf-8-sig") and not any(re.search(rb"\r[^\n]", chunk) for chunk in _chunks(path)):
        return path
    try:
        with path.open(encoding=encoding) as source, copy.open("w", encoding="utf-8", newline="") as target:
            shutil.copyfileobj(source, target, MAX_LINE_BYTES)
    except UnicodeError as error:
        raise InputError(f"{path}: is not whole {encoding} text. Export it again, or set input.encoding.") from error
    return copy
