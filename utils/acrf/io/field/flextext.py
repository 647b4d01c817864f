"""Interlinear texts as FLEx (FieldWorks Language Explorer) exports them, and as ELAN and SayMore do for it."""

import unicodedata
from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element

from acrf.io.field.turns import Transcription, Turn, time_in
from acrf.io.xml_files import line_of


def parse_flextext(root: Element, path: Path) -> Transcription:
    """A turn for each phrase, in the writing system that most of the text has. Its other items are notes."""
    locations = {media.get("guid"): media.get("location", "") for media in root.iter("media")}
    systems = Counter(
        item.get("lang", "")
        for unit in root.iter()
        if unit.tag in ("phrase", "word")
        for item in _items(unit)
        if item.get("type") == "txt"
    )
    main_system = next(iter(dict(systems.most_common(1))), "")
    turns = []
    for number, text in enumerate(root.iter("interlinear-text"), 1):
        titles = [_text(item) for item in _items(text) if item.get("type", "").startswith("title")]
        own_media = [media.get("location", "") for media in text.iter("media")]
        for phrase in text.iterfind(".//phrases/*"):  # some versions of FLEx call a phrase a word
            place = f"{path}:{line_of(phrase)}"
            notes = {f"{item.get('type')}-{item.get('lang')}": _text(item) for item in _items(phrase)}
            notes |= {f"txt-{system}": _baseline(phrase, system) for system in systems}
            linked = [locations[phrase.get("media-file")]] if phrase.get("media-file") in locations else own_media[:1]
            turn = Turn(
                line=line_of(phrase),
                speaker=phrase.get("speaker", "").strip(),
                start=time_in(phrase.get("begin-time-offset"), place, 0.001),
                end=time_in(phrase.get("end-time-offset"), place, 0.001),
                text=notes.pop(f"txt-{main_system}", "") or _baseline(phrase, main_system),
                notes={name: note for name, note in notes.items() if not name.startswith("segnum")},
                source=(*(titles or [f"text {number}"]), *linked),
            )
            turns.append(turn)
    return Transcription(turns, "txt", list(dict.fromkeys(name for turn in turns for name in turn.source[::-1])))


def _items(unit: Element) -> list[Element]:
    return [item for item in [*unit.iterfind("item"), *unit.iterfind("items/item")] if _text(item)]


def _text(item: Element) -> str:
    return "".join(item.itertext()).strip()


def _form(unit: Element, system: str) -> str:
    """A word or a morpheme in a writing system, or else in any."""
    forms = [item for item in _items(unit) if item.get("type") in ("txt", "punct")]
    return next((_text(item) for item in sorted(forms, key=lambda item: item.get("lang") != system)), "")


def _baseline(phrase: Element, system: str) -> str:
    """A phrase's own text, or else that of its words, with punctuation beside the word that it belongs to."""
    own = [item for item in _items(phrase) if item.get("type") == "txt"]
    words = phrase.findall("words/word")
    if own and (not words or any(item.get("lang", "") == system for item in own)):
        return _form(phrase, system)
    text = ""
    for word in words:
        form = _form(word, system) or "".join(_form(morph, system).strip("-=") for morph in word.iter("morph"))
        closes = all(unicodedata.category(sign) in ("Po", "Pe", "Pf") and sign not in "¿¡" for sign in form)
        follows_opener = text and (unicodedata.category(text[-1]) in ("Ps", "Pi") or text[-1] in "¿¡")
        text += form if closes or follows_opener else f" {form}"
    return text
