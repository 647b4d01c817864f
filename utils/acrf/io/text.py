"""The one way in for users' text: any common encoding and line ending, compressed or not."""

import bz2
import codecs
import gzip
import json
import lzma
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import regex

from acrf import limits
from acrf.errors import AcrfError, remedy_for

_INVISIBLE = re.compile("[\ufeff\u2060\u00ad\u200e\u200f]")  # marks that editors leave, and that spell nothing
# A zero-width space is another, unless it stands in a script that has no spaces, where it parts words.
UNSPACED = r"[\p{lb=SA}\p{lb=ID}\p{lb=CJ}\p{Tibetan}\p{Javanese}\p{Balinese}]"
_STRAY_BREAK = rf"(?<=\s|^)\u200b+|\u200b+(?=\s|$)|(?<!{UNSPACED}|\u200b)\u200b++(?!{UNSPACED})"
_WORD = regex.compile(rf"(?V1)[\w&&{UNSPACED}]|[\w--{UNSPACED}]+")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' ")
_SHOUTED = re.compile(r"=\s*(True|TRUE|False|FALSE)\b")

_CODE_PAGES = [*(f"cp125{n}" for n in (2, 0, 1, 3, 4, 5, 6, 7, 8)), "cp874", "cp932", "cp949", "cp950", "gb18030"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED: list[tuple[re.Pattern[bytes], Any]] = [
    (re.compile(b"\x1f\x8b"), gzip.open),
    (re.compile(rb"BZh\d1AY&SY"), bz2.open),
    (re.compile(b"\xfd7zXZ"), lzma.open),
]
_SAVE = "Open it, and save it as plain text."
_NOT_TEXT = {  # by how the file starts, whatever its name says
    b"{\\rtf": ("rich text (RTF)", _SAVE),
    b"%pdf-": ("a PDF", _SAVE),
    b"pk\x03\x04": ("an office document or a zip archive", _SAVE),
    b"\xd0\xcf\x11\xe0": ("an office document", _SAVE),
    b"<!doctype html": ("a web page", _SAVE),
    b"<html": ("a web page", _SAVE),
    b"<?xml": ("XML", "Export it as plain text."),
    b"mmap lm ": ("a binary KenLM model", "Give the ARPA file that it was built from."),
    b"trie language model": ("a binary Sphinx model", "Convert it with sphinx_lm_convert -ofmt arpa."),
    b"\x11\0\0\0darpa trigram": ("a binary Sphinx model", "Convert it with sphinx_lm_convert -ofmt arpa."),
}


def read_text(path: Path, encoding: str = "") -> str:
    """A file's text, in composed Unicode with plain newlines. `encoding` is for files that are not Unicode."""
    return normalised(read_verbatim(path, encoding))


def read_verbatim(path: Path, encoding: str = "") -> str:
    """As `read_text`, but with accents and invisible marks left as they are."""
    return decode(path, read_bytes(path), encoding)


def decode(path: Path, data: bytes, encoding: str = "") -> str:
    """The same from the file's bytes."""
    for mark, (kind, remedy) in _NOT_TEXT.items():
        if data[:64].removeprefix(codecs.BOM_UTF8).lstrip().lower().startswith(mark):
            raise AcrfError(f"{path}: is {kind}, not plain text. {remedy}")
    text = decode_characters(path, data, encoding)
    if "\0" in text:
        raise AcrfError(f"{path}: this is not a text file. Check the path, or save the file as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").removeprefix("\ufeff")


def normalised(text: str) -> str:
    text = _INVISIBLE.sub("", text)
    return unicodedata.normalize("NFC", regex.sub(_STRAY_BREAK, "", text) if "\u200b" in text else text)


def comparable_words(text: str) -> list[str]:
    """A text's words without case or punctuation, to find it in another. Without spaces, each character is one."""
    return _WORD.findall(unicodedata.normalize("NFKC", text).casefold())


def read_lines(path: Path, encoding: str = "") -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, with its number."""
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if line := line.strip():
            yield number, line


def read_json(path: Path) -> Any:
    """A JSON file that acrf wrote. It may hold paths, which normalising would break."""
    try:
        return json.loads(read_verbatim(path))
    except json.JSONDecodeError as error:
        raise AcrfError(f"{path}:{error.lineno}: the file is damaged. Delete it and run again.") from None


def read_toml(path: Path, remedy: str, encoding: str = "") -> tuple[dict[str, Any], str]:
    """A file's values, and its text."""
    text = read_text(path, encoding)
    try:
        return tomllib.loads(text), text
    except (ValueError, RecursionError) as error:
        try:  # word processors curl quotes, and spreadsheets shout
            return tomllib.loads(_SHOUTED.sub(lambda match: match[0].lower(), text.translate(_TYPOGRAPHY))), text
        except (ValueError, RecursionError):
            raise AcrfError(f"{path}: {error}. {remedy}") from None


def read_bytes(path: Path) -> bytes:
    """Decompressed, and within the limits for text."""
    try:
        with path.open("rb") as file:
            head = file.peek(10)
            stream: Any = next((opener(file) for mark, opener in _COMPRESSED if mark.match(head)), file)
            data, line_start = bytearray(), 0
            too_large = path.stat().st_size > limits.TEXT_BYTES
            while not too_large and (block := stream.read(2**20)):
                data += block
                too_large = len(data) > limits.TEXT_BYTES
                line_start = max(line_start, *(data.rfind(end, len(data) - len(block)) for end in (b"\n", b"\r")))
                if len(data) - line_start > limits.LINE_BYTES:
                    line = data.count(b"\n") + 1
                    raise AcrfError(f"{path}:{line}: this line is over {limits.LINE_BYTES >> 20} MB. Check the file.")
            if too_large:
                raise AcrfError(f"{path}: more than {limits.TEXT_BYTES >> 20} MB of text. Split or prune it.")
            return bytes(data)
    except FileNotFoundError:
        raise AcrfError(f"{path}: no such file. Check the path.") from None
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise AcrfError(f"{path}: cannot be read ({error.strerror}). {remedy_for(error)}") from None
        raise AcrfError(f"{path}: the compressed data is cut short or damaged. Fetch the file again.") from None


def decode_characters(path: Path, data: bytes, encoding: str) -> str:
    """Bytes as Unicode if they are that, and otherwise in `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and 20 * data[:400].count(0) > len(data[:400]):  # in UTF-16, ASCII has a zero byte
        marked = "utf-16-le" if data[1:400:2].count(0) >= data[0:400:2].count(0) else "utf-16-be"
    line = 1
    for candidate in [marked] if marked else filter(None, ["utf-8", encoding]):
        try:
            return data.decode(candidate)
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        except LookupError:
            raise AcrfError(f"'{encoding}' is not an encoding. Use a name such as cp1252.") from None
    if not marked and not encoding and _plainly_western(data):
        return data.decode("cp1252")
    guess = _guessed_encoding(data)
    raise AcrfError(
        f"{path}:{line}: this is not {marked or encoding or 'UTF-8'} text, and its encoding is ambiguous. "
        f"Save it as UTF-8, or name the encoding, which may be {guess}: --set corpus.encoding={guess} for training, "
        f"--encoding {guess} elsewhere."
    )


def _guessed_encoding(data: bytes) -> str:
    """Only ever a suggestion: a wrong guess would spoil words without a sign."""
    from charset_normalizer import from_bytes

    best = from_bytes(data[: 2**20], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _plainly_western(data: bytes) -> bool:
    """Whether the Latin code pages agree on every byte, and accents are too sparse for another alphabet."""
    western = data.decode("cp1252", "replace")
    agreed = "\ufffd" not in western and western == data.decode("cp1250", "replace")
    return agreed and not re.search(rb"[\xc0-\xff]{3}", data)
