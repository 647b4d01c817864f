"""The markup inside a subtitle: styles, voices, ruby and highlights."""

import html
import re

from acrf.io.annotation import Speech
from acrf.io.text import normalised

_VOICE = re.compile(r"<v(?:\.[^\s<>]+)?[ \t]+([^<>]+)>")
_LINE_BREAK = re.compile(r"<br ?/?>|\\N", re.I)
# A reading or a gloss above a word. WebVTT lets the last one of a ruby go without its end tag.
_RUBY_TEXT = re.compile(r"<(r[tp])\b[^<>]*>.*?(?:</\1>|(?=</ruby>|<r[btp]\b)|\Z)", re.I | re.S)
_TAG = re.compile(r"</?(?:[ibuvcs]|em|strong|font|ruby|r[btp]|lang|span)(?:[.\s][^<>]*)?>|\{(?:\\|[yc]:)[^{}]*\}", re.I)
_TIME_STAMP = re.compile(r"<[\d:.]+>")
_EMPHASIS = re.compile(r"(</?[ibu]>)")  # all that SRT and WebVTT have in common
_HIGHLIGHT_END = re.compile(r"</(?:u|b|font|c|span)>", re.I)
_WHISPER_TOKEN = re.compile(r"\[(?:BLANK_AUDIO|SPEAKER_TURN|_BEG_|_TT_\d+)\]|\(speaker [\d?]\)|<\|[\w.]+\|>")


def plain_text(markup: str) -> str:
    """The text of a cue as it is read out, with its line breaks."""
    text = _LINE_BREAK.sub("\n", _RUBY_TEXT.sub("", markup)).replace("\\h", " ")
    return normalised(html.unescape(without_whisper_tokens(_TAG.sub("", without_time_stamps(text)))))


def speech_in(markup: str) -> tuple[Speech, ...]:
    """What each of a cue's voices says, with no blank lines."""
    pieces = _VOICE.split(markup)
    found = []
    for voice, piece in zip(["", *pieces[1::2]], pieces[::2]):
        lines = (" ".join(line.split()) for line in plain_text(piece).split("\n"))
        if text := "\n".join(filter(None, lines)):
            found.append(Speech(plain_text(voice).strip(), text))
    return tuple(found)


def words_highlighted(markup: str) -> int:
    """The number of words up to the end of a cue's last highlight, or 0 if it has none."""
    ends = [match.end() for match in _HIGHLIGHT_END.finditer(markup)]
    return len(plain_text(markup[: ends[-1]]).split()) if ends else 0


def without_time_stamps(markup: str) -> str:
    return _TIME_STAMP.sub("", markup)


def without_whisper_tokens(text: str) -> str:
    return _WHISPER_TOKEN.sub("", text)


def converted(markup: str, form: str) -> str:
    """The markup of SRT as WebVTT, or the other way. Italics, bold and underlining are kept."""
    pieces = _EMPHASIS.split(_RUBY_TEXT.sub("", markup))
    pieces[::2] = (escaped(plain_text(piece), form) for piece in pieces[::2])
    return "".join(pieces)


def escaped(text: str, form: str) -> str:
    return html.escape(text, quote=False) if form == "vtt" else text
