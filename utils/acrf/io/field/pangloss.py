"""The XML of the Pangloss Collection and CoCoON: a TEXT of sentences, or a WORDLIST."""

from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element

from acrf.io.field.turns import Transcription, Turn, time_in
from acrf.io.xml_files import line_of

_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_PARTS = {"TEXT": "S", "S": "W", "W": "M"}


def parse_pangloss(root: Element, path: Path) -> Transcription:
    """A turn for each sentence or listed word, in its ortho form if most have one, or else in the commonest kind."""
    units = root.findall("S") or root.findall("W") or [root]
    kinds = Counter(kind for unit in units for kind in _forms(unit))
    if not kinds:
        kinds = Counter(kind for unit in units for part in unit.iter() for kind in _forms(part))
    main_kind = "ortho" if 2 * kinds["ortho"] > len(units) else next(iter(dict(kinds.most_common(1))), "form")
    turns = []
    for unit in units:
        notes = {kind: form for kind, form in _forms(unit).items() if kind != main_kind}
        for translation in unit.iterfind("TRANSL"):
            notes.setdefault(f"transl-{translation.get(_LANGUAGE, '')}".rstrip("-"), "".join(translation.itertext()))
        spans = unit.findall("AUDIO") or unit.findall("W/AUDIO")
        start = end = None
        if spans:
            start = time_in(spans[0].get("start"), f"{path}:{line_of(spans[0])}")
            end = time_in(spans[-1].get("end"), f"{path}:{line_of(spans[-1])}")
        speaker = unit.get("who", "").strip()
        text = _text(unit, main_kind)
        turns.append(Turn(line=line_of(unit), speaker=speaker, start=start, end=end, text=text, notes=notes))
    return Transcription(turns, main_kind, [sound.get("href", "") for sound in root.iter("SOUNDFILE")])


def _forms(unit: Element) -> dict[str, str]:
    """A unit's own transcriptions, by their kind."""
    forms: dict[str, str] = {}
    for form in unit.iterfind("FORM"):
        if text := "".join(form.itertext()).strip():
            forms.setdefault(form.get("kindOf") or "form", text)
    return forms


def _text(unit: Element, kind: str) -> str:
    """A unit's form of that kind, or of another, or else those of its words or morphemes."""
    if forms := _forms(unit):
        return forms.get(kind) or next(iter(forms.values()))
    parts = [_text(part, kind) for part in unit if part.tag == _PARTS.get(unit.tag)]
    return "".join(part.strip("-=") for part in parts) if unit.tag == "W" else " ".join(parts)
