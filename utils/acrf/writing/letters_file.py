"""A letter table as a file: a spelling, its sounds and perhaps a context on each line; or an orthography profile."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.sheets import readings
from acrf.io.tables import TITLE_LINES, find_column, heading_names, split_line, unescaped
from acrf.io.text import read_text
from acrf.writing.characters import UNSPACED, compiled, graphemes
from acrf.writing.contexts import ANYWHERE, EDGE, NOTHING, Context, parse_context
from acrf.writing.letter_table import Row, Sounds

Line = tuple[int, list[str]]  # its number, and its spelling, its sounds and any more cells

_SPELLING = ("grapheme", "graphemes", "letter", "letters", "spelling", "orthography")
_SOUNDS = ("ipa", "phones", "phone", "phonemes", "phoneme", "sounds", "sound", "mapping", "pronunciation")
_CONTEXT = ("context", "environment")
_NOT_SOUNDS = ("frequency", "codepoints", "comment", *_CONTEXT)
_ALTERNATIVES = re.compile(r"\|(?!\\)|\s~\s|,")  # |\ is a click in X-SAMPA
_ENCLOSED = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
_BEFORE_CONTEXT = re.compile(r"\s/\s")
_UNSPACED = compiled(UNSPACED)
_LEAST_LETTERS = 6  # fewer may be the words of a study of vowels
_MOST_ROWS = 2000
_HEAD = """\
# The sounds of each spelling, as acrf learnt them from your recordings. They are guesses: correct them, and give this
# file back with --letters. The longest spelling that fits is taken. Put spaces between phones, | between alternatives,
# and NULL for no sound. A third column may say where a row holds: _ is the spelling's place, and # a word's edge.
"""


def read_letters(path: Path, encoding: str = "") -> dict[Row, int]:
    """The rows, each with the number of its line. Lines for one spelling in one context are its alternatives."""
    lines = _lines(path, encoding)
    spellings = {cells[0] for _, cells in lines}
    sounds: dict[tuple[str, Context], list[Sounds]] = {}
    numbers: dict[tuple[str, Context], int] = {}
    for number, cells in lines:
        try:
            row = _row(cells, spellings)
        except ValueError as problem:
            raise AcrfError(f"{path}:{number}: {problem}") from None
        sounds.setdefault((row.spelling, row.context), []).extend(row.sounds)
        numbers.setdefault((row.spelling, row.context), number)
    if not sounds:
        raise AcrfError(f"{path}: the table is empty. Give it a line for each spelling, with a tab before its sounds.")
    return {Row(key[0], tuple(dict.fromkeys(ways)), key[1]): numbers[key] for key, ways in sounds.items()}


def is_letter_table(path: Path, encoding: str = "") -> bool:
    """Whether a file that was given as a lexicon lists letters and not words. A list of letters' names is a lexicon."""
    rows = _cells(path, encoding)
    if any("grapheme" in heading_names(cells) for _, cells in rows[:TITLE_LINES]):
        return True
    rows = [(number, cells) for number, cells in rows if len(cells) > 1]
    letters = [cells for _, cells in rows if len(graphemes(cells[0])) == 1 and not _UNSPACED.match(cells[0])]
    short = sum(len(graphemes(cells[0])) <= 3 for _, cells in rows)
    one_sound = sum(len(_ALTERNATIVES.split(_BEFORE_CONTEXT.split(cells[1])[0])[0].split()) == 1 for cells in letters)
    is_mostly_letters = 4 * len(letters) >= len(rows) and short >= 0.9 * len(rows) - 2  # a title and a heading
    return is_mostly_letters and one_sound >= max(_LEAST_LETTERS, 0.6 * len(letters))


def letters_text(rows: Sequence[Row]) -> str:
    lines = []
    for row in rows:
        cells = [row.spelling, " | ".join(" ".join(sounds) or NOTHING[0] for sounds in row.sounds)]
        if row.context != ANYWHERE:
            cells.append(str(row.context))
        lines.append("\t".join(cells) + "\n")
    return _HEAD + "".join(lines)


def learnt_letters_note(path: Path) -> str:
    return (
        "The model does not know the language of the text, so its letters' sounds were learnt from the recordings: "
        f"correct {path} and give it with --letters, or give a --lexicon."
    )


def _cells(path: Path, encoding: str) -> list[Line]:
    """The lines that are not comments, cut into cells by whatever parts them."""
    if path.suffix.lower() == ".xlsx":
        rows = list(next(readings(path), iter(())))
    else:
        numbered = enumerate(read_text(path, encoding).split("\n"), 1)
        lines = [(number, line) for number, line in numbered if line.strip() and not _is_comment(line)]
        if len(lines) > _MOST_ROWS:  # a large lexicon need not be cut up to see that it is one
            return [(number, _split(line, "\t")) for number, line in lines]
        mark = next((mark for mark in "\t;," if _ends_most_spellings(mark, lines)), "\t")
        rows = [(number, _split(line, mark)) for number, line in lines]
    stripped = ((number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [(number, cells) for number, cells in stripped if any(cells) and not _is_comment(cells[0])]


def _ends_most_spellings(mark: str, lines: list[tuple[int, str]]) -> bool:
    return 2 * sum(bool(re.match(rf"\s*[^\s{mark}]*{mark}", line)) for _, line in lines) > len(lines)


def _split(line: str, mark: str) -> list[str]:
    return split_line(line, mark) if mark in line else line.split(None, 1)


def _is_comment(line: str) -> bool:
    return line.lstrip('" \t').startswith(("#", "//", ";;;"))


def _lines(path: Path, encoding: str) -> list[Line]:
    """Under a heading the columns may be in any order, with others among them and a title above."""
    rows = _cells(path, encoding)
    for at, (number, cells) in enumerate(rows[:TITLE_LINES]):
        heading = heading_names(cells)
        if (spelling := find_column(heading, _SPELLING)) is None:
            continue
        if "left" in heading or "right" in heading:
            raise AcrfError(f"{path}:{number}: has a column Left or Right. Write both in one, Context, as in: a _ i")
        others = (n for n, name in enumerate(heading) if name and n != spelling and name not in _NOT_SOUNDS)
        sounds = find_column(heading, _SOUNDS)
        columns = [spelling, next(others, spelling) if sounds is None else sounds, find_column(heading, _CONTEXT)]
        return list(_in_columns(rows[at + 1 :], columns))
    return rows


def _in_columns(rows: list[Line], columns: list[int | None]) -> Iterator[Line]:
    for number, cells in rows:
        wanted = [cells[at] if at is not None and at < len(cells) else "" for at in columns]
        if wanted[0]:  # a profile may list the space, which parts words in any case
            yield number, wanted


def _row(cells: list[str], spellings: set[str]) -> Row:
    spelling, sounds, *more = [*map(unescaped, cells), ""]
    sounds, *slashed = _BEFORE_CONTEXT.split(sounds, 1)
    if not slashed:
        sounds = sounds.partition(" # ")[0]
    contexts = [text for text in (*slashed, *more) if text and ("_" in text or not text.startswith("#"))]
    if len(spelling.split()) != 1:
        raise ValueError(f"'{spelling}' is not one spelling. Give each a line of its own, with a tab after it.")
    if len(contexts) > 1 or (contexts and "_" not in contexts[0]):
        raise ValueError(
            f"'{contexts[-1]}' is in a column too many. Put spaces between phones, | between alternatives, and # "
            "before a comment; a context has a _, as in: _ [e i]"
        )
    left, right = parse_context(contexts[0].removeprefix("/"), spellings) if contexts else ANYWHERE
    if len(spelling) > 1 and spelling.startswith("^"):
        spelling = spelling[1:]
        left = ((EDGE,),)
    if len(spelling) > 1 and spelling.endswith("$"):
        spelling = spelling[:-1]
        right = ((EDGE,),)
    alternatives = tuple(_sounds(text.strip(), spelling) for text in _ALTERNATIVES.split(sounds))
    return Row(spelling, alternatives, Context(left, right))


def _sounds(text: str, spelling: str) -> Sounds:
    if enclosed := _ENCLOSED.fullmatch(text):
        text = enclosed[1] or enclosed[2]
    if not text.strip():
        raise ValueError(f"'{spelling}' lacks its sounds. Write them after a tab, or NULL if it is silent.")
    return tuple(phone for phone in text.split() if phone not in NOTHING and phone != "null")
