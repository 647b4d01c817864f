"""ELAN's annotation files. One that was read is written back whole, with new tiers added."""

import heapq
import os
import re
import warnings
from collections.abc import Collection
from datetime import UTC, datetime
from itertools import accumulate, count
from mimetypes import guess_type
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from acrf.errors import AcrfError, AcrfWarning
from acrf.io.annotation import SET_ASIDE, Annotation, Interval, Tier, unused_name
from acrf.io.audio import probe
from acrf.io.eaf_times import Placed, place_annotations, time_unit
from acrf.io.paths import linked_path, locate, media_stem
from acrf.io.text import normalised
from acrf.io.xml_files import parse_xml, read_xml_text

_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MEDIA = {".wav": "audio/x-wav", ".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg"}
_TYPE = "acrf"  # the linguistic type of our tiers


def read_eaf(path: Path, audio: Path | None = None, encoding: str = "") -> Annotation:
    """On the clock of `audio`, which ELAN may have been told to offset."""
    text = read_xml_text(path, encoding)
    try:
        root = _parsed(text, path)
        origin = _origin(root, audio)
        placed = place_annotations(root, lambda: probe(audio)[0] - origin if audio else 0.0)
        tiers = [_tier(element, placed[element]).shifted(origin) for element in root.iterfind("TIER")]
    except (LookupError, ValueError, OverflowError) as error:
        raise AcrfError(f"{path}: is not a whole ELAN file (at {error}). Save it again from ELAN.") from None
    if audio and len({_origin_of(media) for media in _media_like(root, audio)}) > 1:
        message = (
            f"{path}: links several files with different offsets, and none is named {audio.stem}. "
            f"The first one's, {origin:g} s, is used. If that is wrong, link {audio.name} in ELAN."
        )
        warnings.warn(message, AcrfWarning, stacklevel=2)
    return Annotation(
        tiers, 0, max((i.end for tier in tiers for i in tier.intervals), default=0), document=text.encode()
    )


def media_links(root: Element) -> list[str]:
    """The paths that an ELAN file gives for its recordings, relative ones first. The oldest have only MEDIA_FILE."""
    links = [name for media in root.iterfind("HEADER/MEDIA_DESCRIPTOR") for name in _urls(media)]
    return links or [header.get("MEDIA_FILE", "") for header in root.iterfind("HEADER")]


def _parsed(text: str, path: Path) -> Element:
    if (root := parse_xml(text, path)).tag != "ANNOTATION_DOCUMENT":
        raise ValueError("its first element")
    if root.find("TIME_ORDER") is None:
        raise ValueError("TIME_ORDER")
    return root


def _tier(element: Element, annotations: list[Placed]) -> Tier:
    """Annotations that have no real time between them are one utterance."""
    utterances: list[Interval] = []
    was_guessed = False
    for shown, (start, end), label in annotations:
        if not label.strip() or label.strip() in SET_ASIDE:
            continue
        is_guessed = shown != (start, end)
        if utterances and start < utterances[-1].end and (is_guessed or was_guessed):
            last = utterances.pop()
            space = " " * any(map(str.isalnum, label))  # FLEx has punctuation as words of its own
            start, end, label = min(last.start, start), max(last.end, end), last.label + space + label
        utterances.append(Interval(start, end, label))
        was_guessed = is_guessed
    return Tier(
        element.attrib["TIER_ID"],
        [Interval(*shown, label) for shown, _, label in annotations],
        participant=element.get("PARTICIPANT", ""),
        parent=element.get("PARENT_REF", ""),
        kind=element.get("LINGUISTIC_TYPE_REF", ""),
        utterances=utterances,
    )


def _urls(media: Element) -> list[str]:
    return list(filter(None, (media.get(name) for name in ("RELATIVE_MEDIA_URL", "MEDIA_URL"))))


def _media_like(root: Element, audio: Path | None) -> list[Element]:
    """The linked files that a recording may be: by its name, or else its stem, or else by being sound or video."""
    media = root.findall("HEADER/MEDIA_DESCRIPTOR")
    if audio is None:
        return media
    name = normalised(audio.name).casefold()
    same_stem = [one for one in media if media_stem(name) in map(media_stem, _urls(one))]
    same_name = [one for one in same_stem if any(linked_path(url).casefold().endswith(name) for url in _urls(one))]
    kind = "video" if (guess_type(name)[0] or "").startswith("video") else "audio"
    same_kind = [one for one in same_stem or media if one.get("MIME_TYPE", "").startswith(kind)]
    if same_stem:
        return (same_name or same_kind or same_stem)[:1]
    return same_kind or media


def _origin(root: Element, audio: Path | None) -> float:
    return next(map(_origin_of, _media_like(root, audio)), 0.0)


def _origin_of(media: Element) -> float:
    return int(media.get("TIME_ORIGIN") or 0) / 1000


def eaf_text(
    annotation: Annotation, audio: Path | None = None, folder: Path | None = None, *, anew: Collection[str] = ()
) -> str:
    """`folder` is where the file will lie. A point becomes an annotation a millisecond long.

    The document's own tiers stay as they are, but for those named in `anew`, on which no other may depend.
    """
    root = _parsed(annotation.document.decode(), Path()) if annotation.document else _new_document(audio, folder)
    if audio and folder:
        _mend_links(root, audio, folder)
    present = [tier.get("TIER_ID", "") for tier in root.iterfind("TIER")]
    added = [tier for tier in annotation.tiers if tier.name not in present or tier.name in anew]
    emptied = _emptied(root, anew)
    for name in emptied.keys() - {tier.name for tier in added}:
        root.remove(emptied[name])
    used = {value for element in root.iter() for name, value in element.items() if name.endswith("_ID")}
    last = root.find("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']")
    numbers = count(1 + max([int(key[1:]) for key in used if re.fullmatch(r"a\d{1,9}", key)], default=0))
    slot_ids = (key for number in count(1) if (key := f"ts{number}") not in used)
    slots: list[Element] = []
    origin, unit = _origin(root, audio), time_unit(root)
    for tier in added:
        if (element := emptied.get(tier.name)) is None:
            present.append(unused_name(_NOT_XML.sub("", tier.name), present))
            element = Element("TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=present[-1])
            element.attrib |= {"PARTICIPANT": tier.participant} if tier.participant else {}
            _insert(root, element)
        clock = 0
        for start, end, label in tier.labelled:
            first = max(round((start - origin) / unit), clock)
            clock = max(round((end - origin) / unit), first + 1)
            slots += (Element("TIME_SLOT", TIME_SLOT_ID=next(slot_ids), TIME_VALUE=str(at)) for at in (first, clock))
            ends = {f"TIME_SLOT_REF{n}": slot.attrib["TIME_SLOT_ID"] for n, slot in enumerate(slots[-2:], 1)}
            item = SubElement(SubElement(element, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ends)
            item.set("ANNOTATION_ID", f"a{next(numbers)}")
            SubElement(item, "ANNOTATION_VALUE").text = _NOT_XML.sub("", label)
    if root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{_TYPE}']") is None:
        _insert(root, Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true"))
    if last is not None:
        last.text = str(next(numbers) - 1)
    _merge_slots(root.findall("TIME_ORDER")[0], slots)
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _emptied(root: Element, names: Collection[str]) -> dict[str, Element]:
    """Those tiers, once their annotations are gone, with the time slots that only they used."""

    def slots_of(element: Element) -> set[str | None]:
        return {item.get(f"TIME_SLOT_REF{n}") for item in element.iter("ALIGNABLE_ANNOTATION") for n in (1, 2)}

    tiers = {name: tier for tier in root.iterfind("TIER") if (name := tier.get("TIER_ID", "")) in names}
    freed = set().union(*map(slots_of, tiers.values()))
    for tier in tiers.values():
        tier[:] = []
    if freed := freed and freed - slots_of(root):
        order = root.findall("TIME_ORDER")[0]
        order[:] = [slot for slot in order if slot.get("TIME_SLOT_ID") not in freed]
    return tiers


def _new_document(audio: Path | None, folder: Path | None) -> Element:
    """It is dated as its recording is, so that the same input gives the same file."""
    date = datetime.fromtimestamp(audio.stat().st_mtime if audio and audio.exists() else 0, UTC)
    root = Element("ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="", DATE=date.isoformat(timespec="seconds"))
    root.attrib |= {"FORMAT": "3.0", "VERSION": "3.0"}
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if audio:
        kind = _MEDIA.get(audio.suffix.lower(), "audio/*")
        media = SubElement(header, "MEDIA_DESCRIPTOR", MEDIA_URL=_url(audio.absolute().as_uri()), MIME_TYPE=kind)
        if folder:
            _link(media, audio, folder)
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId")
    SubElement(root, "TIME_ORDER")
    return root


def _mend_links(root: Element, audio: Path, folder: Path) -> None:
    """In another folder than its own, a document's relative links lead nowhere. The media lie beside the recording."""
    for media in root.iterfind("HEADER/MEDIA_DESCRIPTOR[@RELATIVE_MEDIA_URL]"):
        link = linked_path(media.attrib["RELATIVE_MEDIA_URL"])
        if not locate(link, [folder]) and (found := locate(link.rpartition("/")[2], [audio.parent])):
            _link(media, found, folder)


def _link(media: Element, file: Path, folder: Path) -> None:
    if folder.absolute().anchor == file.absolute().anchor:
        relative = Path(os.path.relpath(file, folder)).as_posix()
        relative = relative if relative.startswith("../") else f"./{relative}"
        media.set("RELATIVE_MEDIA_URL", _url(quote(os.fsencode(relative))))


def _url(quoted: str) -> str:
    """ELAN writes spaces and letters as they are, and takes them so. The schema forbids only a few signs."""
    return re.sub(r"[%#\[\]]", lambda sign: quote(sign[0]), unquote(quoted, errors="surrogateescape"))


def _insert(root: Element, element: Element) -> None:
    """After the last of its kind, in the schema's order."""
    earlier = ["TIME_ORDER", "TIER", element.tag]
    root.insert(1 + max(at for at, child in enumerate(root) if child.tag in earlier), element)


def _merge_slots(order: Element, slots: list[Element]) -> None:
    """In order of time. A slot without a time stays after the one that it followed."""
    times = accumulate((int(slot.get("TIME_VALUE", 0)) for slot in order), max)
    new = sorted(((int(slot.attrib["TIME_VALUE"]), slot) for slot in slots), key=lambda pair: pair[0])
    order[:] = [slot for _, slot in heapq.merge(zip(times, list(order)), new, key=lambda pair: pair[0])]
