"""CHAT, the format of CLAN, CHILDES and TalkBank.

pylangacq is not used. It keeps only the first of an utterance's bullets, and leaves events and other speakers'
interjections among the words that it calls audible.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.field.turns import Transcription, Turn, time_in

_SIGN_OF_CHAT = re.compile(r"^[ \t]*@(?:UTF8|Begin|Participants:.*)[ \t]*$", re.M)
_TIER = re.compile(r"([*%][^\s:]+|@[A-Z][^:\t]*?)\s*(?::|$)(.*)")
# Milliseconds between two control characters, which an editor may show as dots or drop. Old ones name their file.
_BULLET = re.compile(r'(?:[\x15•·]|(?<!\S))(?:%(?:snd|mov):\s?"[^"]*"_)?(\d+)_(\d+)-?(?:[\x15•·]|(?!\S))')
_OTHER_BULLET = re.compile(r"\x15%(?:pic|txt):[^\x15]*\x15")
_OLD_TIMES = re.compile(r'"[^"]*"[\s_]+(\d+)[\s_]+(\d+)')  # on a %snd or %mov line
_TOKEN = re.compile(r"\[[^\[\]]*\]|\+[<>/.!?\"+^,=≈≋]+|[<>]|[^\s<>\[\]]+")
_REPETITION = re.compile(r"\[x ?(\d{1,2})\]")
_PAUSE = re.compile(r"\([\d:.]+\)|#[\d#_.:]*")
_NOT_SAID = ("0", "&=", "&*", "&{", "&}", "[")  # omitted words, events, another's interjections, long features, codes
_OVERLAP = re.compile(r"[⌈⌉⌊⌋]\d?")
_PROSODY = re.compile("[\x01-\x08:^~#≠ˈˌ↑↓⇗↗→↘⇘∞≋≈≡∙∾⁑⤇⤆↻∆∇⁎⁇°◉▁▔☺♋∬Ϋ∮§Ἡ‹›〔〕“”„‡]")
_UNINTELLIGIBLE = ("xxx", "yyy", "www", "xx", "yy")
_MOST_WORDS = 10_000  # that repetitions may make of one utterance


def is_chat(text: str) -> bool:
    return bool(_SIGN_OF_CHAT.search(text))


def parse_chat(text: str, path: Path) -> Transcription:
    """A turn for each main line, with its dependent tiers as notes."""
    turns: list[Turn] = []
    media = []
    for number, name, content in _tiers(text, path):
        place = f"{path}:{number}"
        if name == "@Media":
            media.append(content.split(",")[0].strip().strip('"'))
        elif name[0] == "*":
            bullets = _BULLET.findall(content)
            said = _OTHER_BULLET.sub(" ", _BULLET.sub(" ", content))
            if "\x15" in said:
                raise AcrfError(f"{place}: has a damaged time bullet. Link the line again in CLAN.")
            turn = Turn(line=number, speaker=name[1:], text=spoken_words(said))
            turns.append(_timed(turn, bullets[0][0], bullets[-1][1], place) if bullets else turn)
        elif name in ("%snd", "%mov") and turns and (times := _OLD_TIMES.search(content)):
            turns[-1] = _timed(turns[-1], times[1], times[2], place)
        elif name[0] == "%" and turns and "\x15" not in content:
            turns[-1].notes[name] = f"{turns[-1].notes.get(name, '')} {content}"
    return Transcription(turns, media=media)


def _timed(turn: Turn, start: str, end: str, place: str) -> Turn:
    return replace(turn, start=time_in(start, place, 0.001), end=time_in(end, place, 0.001))


def _tiers(text: str, path: Path) -> Iterator[tuple[int, str, str]]:
    """Each header and tier with its line, name and content. It goes on over lines until the next one starts."""
    found: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _TIER.fullmatch(line.strip()):
            found.append((number, match[1], [match[2]]))
        elif line.startswith(("*", "%", '"*', '"%')):
            raise AcrfError(f"{path}:{number}: expected a speaker or a tier, such as *CHI: or %com:. Correct the line.")
        elif found:
            found[-1][2].append(line)
    return ((number, name, " ".join(lines)) for number, name, lines in found)


def spoken_words(line: str) -> str:
    """The words of a main line as they were said: with retracings and fillers, and without corrections or codes."""
    words: list[str] = []
    opened: list[int] = []  # where each open <group> starts
    scope = 0  # where the word or group starts that a [code] would apply to
    for token in _TOKEN.findall(line):
        if token == "<":
            opened.append(len(words))
        elif token == ">":
            scope = opened.pop() if opened else scope
        elif (repetition := _REPETITION.fullmatch(token)) and len(words) < _MOST_WORDS:
            words += words[scope:] * (int(repetition[1]) - 1)
        elif token[0] == "+" or token in (".", "?", "!", ",", ";"):
            if words and token[-1] in ".?!,;" and token != "+,":
                words[-1] += token[-1]
        elif token[0] != "[":
            scope = len(words)
            words += _said_as(token)
    is_untranscribed = all(word.startswith("<www>") for word in words)
    return "" if is_untranscribed else " ".join(words)


def _said_as(token: str) -> list[str]:
    token = _OVERLAP.sub("", token).lstrip("‹“〔")
    if token.startswith(_NOT_SAID) or _PAUSE.fullmatch(token.rstrip("›”〕")):
        return []
    word, _, form = token.partition("$")[0].partition("@")
    if word in _UNINTELLIGIBLE:
        return [f"<{word}>"]  # a tag, which is aligned as unknown speech
    if re.fullmatch(r"\([^()]*\)", word):  # a word that the transcriber was unsure of
        word = word[1:-1]
    word = re.sub(r"\([^()]*\)", "", word)  # sounds that were left out, as in (be)cause
    word = re.sub(r"↫([^↫]*)↫", r"\1-", word)  # sounds that were repeated
    is_fragment = word.startswith("&+")
    word = _PROSODY.sub("", re.sub(r"^&[-+~]?", "", word)).strip("()")
    if not any(map(str.isalnum, word)):
        return []
    if form == "k":  # letters, spelt out
        return list(word)
    return [f"{word}-" if is_fragment else word]
