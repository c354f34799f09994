"""Text files, whichever way an editor or a spreadsheet saved them."""

import codecs
import difflib
import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 * 2**20
MISSPELLING_LIKENESS = 0.7  # difflib's ratio, from which one name is taken for a slip of another

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Western text has accented letters in ones and twos. Longer runs mean another script's code page,
# and a two-byte UTF-8 sequence means a file of mixed encodings.
_NOT_WINDOWS_1252 = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def read_text(path: Path) -> str:
    """The file's text, with plain newlines, plain spaces and composed accents."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_TEXT_BYTES // 2**20} MiB for text; split it")
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path}: is a workbook or an archive, not text; save the sheet as CSV")
    text = re.sub(r"\r\n?", "\n", _decode(content, path))
    return unicodedata.normalize("NFC", re.sub("[\u00a0\u2009\u202f]", " ", text))


def likely_meant(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` may be a misspelling."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=MISSPELLING_LIKENESS)
    return by_lower_case[matches[0]] if matches else None


def _decode(content: bytes, path: Path) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not marked and b"\0" in content:
        raise InputError(f"{path}: is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if marked or _NOT_WINDOWS_1252.search(content):
        raise InputError(f"{path} line {line}: the text's encoding is unknown or mixed; save it as UTF-8")
    log.warning("%s line %d: not UTF-8, so read as Windows-1252; check the accented names", path, line)
    return content.decode("cp1252")
