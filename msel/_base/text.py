"""Read users' text files, in whatever encoding their editor or spreadsheet wrote."""

import codecs
import os
import re
import stat
from pathlib import Path

from msel._base.errors import InputError

MAX_FILE_BYTES = 200_000_000

FilePath = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_WESTERN = "cp1252"
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_LATIN_PAGES = ("cp1250", _WESTERN, "cp1254", "cp1257", "cp1258")
_ENOUGH_TEXT = 200  # the bytes of distinct words that statistical detection needs
# A symbol next to letters, or an undefined byte, shows that the code page is wrong.
_WRONG_CODE_PAGE = re.compile(
    "[^\\W\\d][\xa1-\xb3\xb6-\xbfŸŒ]+[^\\W\\d]|[\xa1-\xac\x81-\x9f‚ƒ„†‡ˆ‰‹][^\\W\\d]|\ufffd"
)
# By how much another code page must beat cp1252 on charset-normalizer's scales, from 0 to 1.
_CHAOS_MARGIN = 0.1
_SAMPLE_SIZE = 8192
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: FilePath, *, encoding: str | None = None) -> tuple[str, str]:
    """Return a file's text, with Unix line ends and no byte-order mark, and its encoding."""
    return decode(read_bytes(path), str(path), encoding=encoding)


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content, or raise InputError unless it is a regular file within the limit."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device: save its content to a file first")
        check_size(status.st_size, f"{path} holds")
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def check_size(size: int, subject: str) -> None:
    """Refuse a size above the limit. `subject` starts the message, as in "a.csv holds"."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"{subject} {size:,} bytes; the limit is {MAX_FILE_BYTES / 1e6:g} MB")


def decode(data: bytes, name: str, *, encoding: str | None = None) -> tuple[str, str]:
    """Decode the content of the file `name` as `read_text` does.

    A byte-order mark overrides `encoding`.
    """
    from_mark = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    encoding = from_mark or encoding or _detect_encoding(data, name)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{name}, line {line}: this is not valid {encoding} text") from None
    if "\0" in text or _CONTROL.search(text[:_SAMPLE_SIZE]):
        raise _not_text(name)
    # Concatenated files have marks in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        # Python's csv module writes \r\r\n on Windows unless the file is opened with newline="".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, codecs.lookup(encoding).name


def _not_text(name: str) -> InputError:
    return InputError(f"{name} is not a text file")


def _detect_encoding(data: bytes, name: str) -> str:
    head = data[:_SAMPLE_SIZE]
    if b"\0" in head:
        return _wide_encoding(head, name)
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Text that is mostly valid UTF-8 is damaged UTF-8. Decoding it will report the bad line.
        text = data.decode("utf-8", "replace")
        non_ascii = len(text) - len(text.encode("ascii", "ignore"))
        if text.count("\ufffd") > non_ascii / 3:
            return _code_page(data, name)
    return "utf-8"


def _wide_encoding(head: bytes, name: str) -> str:
    """Choose among UTF-16 and UTF-32: only the right one decodes a table as mostly ASCII."""
    for encoding in _WIDE_ENCODINGS:
        text = head.decode(encoding, "replace")
        if sum("\t" <= character <= "~" for character in text) > len(text) / 3:
            return encoding
    raise _not_text(name)


def _code_page(data: bytes, name: str) -> str:
    """Guess the Windows code page of text that is not Unicode."""
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    if _CONTROL.search(data[:_SAMPLE_SIZE].decode("latin-1")):
        raise _not_text(name)
    # Rows of digits say nothing about the code page, and would outweigh the few words that do.
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    words = b"\n".join(list(lines)[:200])
    # A few words are too few for statistics, but Latin script shows in its many ASCII letters.
    is_short = sum(map(len, set(re.findall(rb"[A-Za-z\x80-\xff]+", words)))) < _ENOUGH_TEXT
    is_latin = not re.search(rb"[\xc0-\xff]{3}|[\x81-\xff]{4}", words)
    if is_short and is_latin:
        for page in (_WESTERN, "cp1250"):
            if not _WRONG_CODE_PAGE.search(words.decode(page, "replace")):
                return page
    pages = [page for page in _CODE_PAGES if is_latin or not is_short or page not in _LATIN_PAGES]
    matches = from_bytes(words, cp_isolation=pages, threshold=1.0, enable_fallback=False)
    best = matches.best()
    if best is None:
        raise InputError(f"cannot tell the encoding of {name}: save it as UTF-8")
    for match in matches:
        if _WESTERN in match.could_be_from_charset and match.chaos <= best.chaos + _CHAOS_MARGIN:
            return _WESTERN
    # Chinese in GBK is also valid Korean, but then has Chinese characters among its syllables.
    is_mixed = best.encoding == "cp949" and re.search("[\u4e00-\u9fff\uf900-\ufaff]", str(best))
    return (
        "gbk" if is_mixed and "\ufffd" not in words.decode("gb2312", "replace") else best.encoding
    )
