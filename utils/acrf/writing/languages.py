"""Pronunciations for a language that is named by its code, from Epitran or from the program eSpeak NG.

Both are optional. eSpeak NG is GPL, and is only run as a program.
"""

import re
import shutil
import subprocess
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from acrf.errors import AcrfError, name_some, needing
from acrf.writing.letter_table import Sounds
from acrf.writing.phone_sets import in_ipa
from acrf.writing.units import split_units

Pronouncer = Callable[[Sequence[str]], list[Sounds]]  # no sounds for a word that it cannot say

_EPITRAN_CODE = re.compile(r"[a-z]{3}-[A-Z][a-z]{3}(-[\w-]+)?")
_MOST_PHONES = 5  # for each character of a word, as in a syllable of Chinese
_ESPEAK = "espeak-ng"
# Changes of language, stress, links between words, and the numbers of tones.
_NOT_PHONES = re.compile(r"\([\w-]+\)|[ˈˌ\d\u200d\"^.-]")
_THIRD_TONE = re.compile(r"(?<=[^\s_])ɜ")  # it takes that tone's digit for its own name of the vowel
# For some languages it leaves a few of its own ASCII names in the IPA.
_ESPEAK_NAMES = str.maketrans({"?": "ʔ", ":": "ː", "S": "ʃ", "Z": "ʒ", "N": "ŋ", "X": "χ", "A": "ɑ", "[": "\u032a"})


def pronouncer_for(code: str) -> Pronouncer:
    """A code such as `tur-Latn` is Epitran's, and any other is eSpeak NG's."""
    if _EPITRAN_CODE.fullmatch(code):
        return _epitran(code)
    if not (program := shutil.which(_ESPEAK)):
        raise AcrfError(
            f"the language '{code}' needs the program {_ESPEAK}, which is not installed. Install it; or pip install "
            "epitran (the 'languages' extra), and give a code such as spa-Latn; or give a table with --letters."
        )
    voices = _espeak_voices(program)
    if (voice := code.lower().replace("_", "-")) not in voices:
        raise AcrfError(
            f"eSpeak NG has no language '{code}'. Use one of Epitran's, such as spa-Latn; or --letters; or leave it "
            f"out, and the letters are learnt. eSpeak NG has: {', '.join(sorted(voices))}"
        )
    return partial(_espeak, program, voice)


def spoken_words(code: str, sentences: Sequence[str]) -> list[list[Sounds]]:
    """The words of sentences that have no punctuation. A sentence has none if any of it cannot be said.

    eSpeak NG gets whole sentences, since it reads a short word by itself as stressed, or as the name of a letter.
    """
    pronounce = pronouncer_for(code)
    if _EPITRAN_CODE.fullmatch(code):
        said = [pronounce(sentence.split()) for sentence in sentences]
    else:
        lines = _espeak_lines(_ESPEAK, code.lower(), sentences)
        said = [[_espeak_phones(text, word) for word in line.split()] for text, line in zip(sentences, lines)]
    return [words if all(words) else [] for words in said]


def _epitran(code: str) -> Pronouncer:
    spec = find_spec("epitran")
    codes = (
        sorted(path.stem for path in Path(spec.origin).parent.glob("data/map/*.csv")) if spec and spec.origin else []
    )
    # Those that have no map, such as Chinese and English, need a dictionary or a program that it would have to fetch.
    if codes and code not in codes:
        same = [other for other in codes if other[:3] == code[:3]]
        raise AcrfError(f"Epitran has no rules for '{code}'. It has: {name_some(same or codes, 300)}")
    with needing("epitran", "languages"):
        import epitran

    transliterate = epitran.Epitran(code).transliterate
    return lambda words: [_checked(split_units(_without_signs(transliterate(word)))) for word in words]


def _without_signs(ipa: str) -> str:
    return "".join(character for character in ipa if unicodedata.category(character)[0] not in "PZ")


@cache
def _espeak_voices(program: str) -> set[str]:
    rows = _run([program, "--voices"], "").splitlines()[1:]
    return {code.lower() for row in rows for code in [row.split()[1], *re.findall(r"\(([\w-]+) \d+\)", row)]}


def _espeak(program: str, voice: str, words: Sequence[str]) -> list[Sounds]:
    return list(map(_espeak_phones, words, _espeak_lines(program, voice, words)))


def _espeak_lines(program: str, voice: str, texts: Sequence[str]) -> list[str]:
    """It answers each line with one, unless it cuts a line up. Then the texts are asked for in halves."""
    text = "".join(f"{own}\n" for own in texts)
    lines = _run([program, "-q", "-b", "1", "-v", voice, "--ipa", "--sep=_"], text).splitlines()
    if len(texts) == 1:
        return [" ".join(lines)]
    if len(lines) != len(texts):
        half = len(texts) // 2
        return _espeak_lines(program, voice, texts[:half]) + _espeak_lines(program, voice, texts[half:])
    return lines


def _espeak_phones(word: str, line: str) -> Sounds:
    """eSpeak writes ?? for a sound that has no symbol, and names the letters that it cannot read, often in English."""
    if "??" in line or ("(" in line and not word.isascii()):
        return ()
    plain = _THIRD_TONE.sub("", _NOT_PHONES.sub("", line)).translate(_ESPEAK_NAMES)
    phones = _marks_joined(plain.replace("_", " ").split())
    return _checked(phones) if len(phones) <= _MOST_PHONES * len(word) else ()


def _marks_joined(parts: list[str]) -> list[str]:
    """A mark that stands alone, as ʲ may, belongs to the phone before."""
    phones: list[str] = []
    for part in parts:
        if not all(unicodedata.category(character) in ("Lm", "Mn") for character in part):
            phones.append(part)
        elif phones:
            phones[-1] += part
    return phones


def _checked(phones: list[str]) -> Sounds:
    """None of them, if one is not IPA: the word has a letter that the language lacks."""
    phones = [unicodedata.normalize("NFC", phone) for phone in phones]
    return tuple(phones) if all(in_ipa(phone, "IPA") for phone in phones) else ()


def _run(command: list[str], text: str) -> str:
    result = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", errors="replace")
    if result.returncode:
        raise AcrfError(f"{command[0]} failed ({result.stderr.strip()[:200]}). Check it, or give --letters.")
    return result.stdout
