"""ELAN's annotation files. One that was read is written back whole, with new tiers added."""

import heapq
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate, count, pairwise
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier, unused_name
from acrf.io.text import normalised, read_bytes

_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
}
_SECONDS = {"milliseconds": 0.001, "PAL-frames": 1 / 25, "NTSC-frames": 1.001 / 30}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MEDIA = {".wav": "audio/x-wav", ".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg"}
_TYPE = "acrf"  # the linguistic type of our tiers
Span = tuple[float, float]


def read_eaf(path: Path, audio: Path | None = None) -> Annotation:
    """On the clock of `audio`, which ELAN may have been told to offset."""
    document = read_bytes(path)
    try:
        root = _parsed(document)
        spans, origin = _spans(root), _origin(root, audio)
        tiers = [
            Tier(
                tier.attrib["TIER_ID"],
                sorted(Interval(*spans[_id(item)], item.findtext("*") or "") for item in tier.iterfind("ANNOTATION/*")),
                participant=tier.get("PARTICIPANT", ""),
                parent=tier.get("PARENT_REF", ""),
                kind=tier.get("LINGUISTIC_TYPE_REF", ""),
            )
            for tier in root.iterfind("TIER")
        ]
    except ElementTree.ParseError as error:
        raise AcrfError(f"{path}:{error.position[0]}: is not well-formed XML. Save it again from ELAN.") from None
    except (LookupError, ValueError, OverflowError) as error:
        raise AcrfError(f"{path}: is not a whole ELAN file (at {error}). Save it again from ELAN.") from None
    moved = Annotation(tiers).shifted(origin).tiers
    return Annotation(moved, 0, max((i.end for tier in moved for i in tier.intervals), default=0), document=document)


def linked_media(path: Path) -> list[str]:
    """The paths that an ELAN file gives for its recordings, relative ones first. None if it cannot be read."""
    try:
        return [
            name for media in _parsed(read_bytes(path)).iterfind("HEADER/MEDIA_DESCRIPTOR") for name in _urls(media)
        ]
    except (ElementTree.ParseError, LookupError, ValueError, AcrfError):
        return []


def _parsed(document: bytes) -> Element:
    if b"<!ENTITY" in document.replace(b"\0", b""):  # ELAN writes none, and they can expand without bound
        raise ValueError("an entity")
    if (root := ElementTree.fromstring(document)).tag != "ANNOTATION_DOCUMENT":
        raise ValueError("its first element")
    if root.find("TIME_ORDER") is None:
        raise ValueError("TIME_ORDER")
    return root


def _urls(media: Element) -> list[str]:
    urls = filter(None, (media.get(name) for name in ("RELATIVE_MEDIA_URL", "MEDIA_URL")))
    return [normalised(unquote(re.sub(r"^file:(//)?", "", url))).replace("\\", "/") for url in urls]


def _origin(root: Element, audio: Path | None) -> float:
    media = root.findall("HEADER/MEDIA_DESCRIPTOR")
    own = [m for m in media if audio and normalised(audio.name) in (PurePosixPath(url).name for url in _urls(m))]
    return next((int(chosen.get("TIME_ORIGIN", 0)) / 1000 for chosen in own or media), 0.0)


def _unit(root: Element) -> float:
    return _SECONDS[next((header.get("TIME_UNITS") for header in root.iterfind("HEADER")), None) or "milliseconds"]


def _id(item: Element) -> str:
    return item.attrib["ANNOTATION_ID"]


def _spans(root: Element) -> dict[str, Span]:
    """Each annotation's times. Those that have none share their parent's evenly, as ELAN shows them."""
    unit, slots = _unit(root), root.iterfind("TIME_ORDER/TIME_SLOT[@TIME_VALUE]")
    times = {slot.attrib["TIME_SLOT_ID"]: int(slot.attrib["TIME_VALUE"]) * unit for slot in slots}
    spans: dict[str, Span] = {}
    waiting = root.findall("TIER")
    while waiting:  # parents first
        names = {tier.get("TIER_ID") for tier in waiting}
        if not (ready := [tier for tier in waiting if tier.get("PARENT_REF", "\0") not in names]):
            raise ValueError("tiers that depend on each other")
        for tier in ready:
            spans |= _aligned_spans(tier, times)
            spans |= list(_inherited_spans(tier, spans))
            waiting.remove(tier)
    return spans


def _aligned_spans(tier: Element, times: dict[str, float]) -> dict[str, Span]:
    items = tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
    ends = {_id(item): (item.attrib["TIME_SLOT_REF1"], item.attrib["TIME_SLOT_REF2"]) for item in items}
    following = dict(ends.values())
    for first in [slot for slot in following if slot in times]:
        chain = [first, following[first]]
        while chain[-1] not in times and len(chain) <= len(following):
            chain.append(following[chain[-1]])
        step = (times[chain[-1]] - times[first]) / (len(chain) - 1)
        times |= {slot: times[first] + at * step for at, slot in enumerate(chain[1:-1], 1)}
    return {key: (times[start], times[end]) for key, (start, end) in ends.items()}


def _inherited_spans(tier: Element, spans: dict[str, Span]) -> Iterator[tuple[str, Span]]:
    children: dict[str, dict[str | None, str]] = defaultdict(dict)  # by parent, then by the one before
    for item in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
        children[item.attrib["ANNOTATION_REF"]][item.get("PREVIOUS_ANNOTATION")] = _id(item)
    for parent, after in children.items():
        (start, end), key = spans[parent], None
        for a, b in pairwise(start + (end - start) * at / len(after) for at in range(len(after) + 1)):
            yield (key := after[key]), (a, b)


def eaf_text(annotation: Annotation, audio: Path | None = None, folder: Path | None = None) -> str:
    """`folder` is where the file will lie. A point becomes an annotation a millisecond long."""
    root = _parsed(annotation.document) if annotation.document else _new_document(audio, folder)
    present = [tier.get("TIER_ID", "") for tier in root.iterfind("TIER")]
    added = [tier for tier in annotation.tiers if tier.name not in present]
    used = {value for element in root.iter() for name, value in element.items() if name.endswith("_ID")}
    last = root.find("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']")
    numbers = count(1 + max([int(key[1:]) for key in used if re.fullmatch(r"a\d{1,9}", key)], default=0))
    slot_ids = (key for number in count(1) if (key := f"ts{number}") not in used)
    slots: list[Element] = []
    origin, unit = _origin(root, audio), _unit(root)
    for tier in added:
        present.append(unused_name(_NOT_XML.sub("", tier.name), present))
        element = Element("TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=present[-1])
        element.attrib |= {"PARTICIPANT": tier.participant} if tier.participant else {}
        clock = 0
        for start, end, label in tier.labelled:
            first = max(round((start - origin) / unit), clock)
            clock = max(round((end - origin) / unit), first + 1)
            slots += (Element("TIME_SLOT", TIME_SLOT_ID=next(slot_ids), TIME_VALUE=str(at)) for at in (first, clock))
            ends = {f"TIME_SLOT_REF{n}": slot.attrib["TIME_SLOT_ID"] for n, slot in enumerate(slots[-2:], 1)}
            item = SubElement(SubElement(element, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ends)
            item.set("ANNOTATION_ID", f"a{next(numbers)}")
            SubElement(item, "ANNOTATION_VALUE").text = _NOT_XML.sub("", label)
        _insert(root, element)
    if root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{_TYPE}']") is None:
        _insert(root, Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true"))
    if last is not None:
        last.text = str(next(numbers) - 1)
    _merge_slots(root.findall("TIME_ORDER")[0], slots)
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _new_document(audio: Path | None, folder: Path | None) -> Element:
    """It is dated as its recording is, so that the same input gives the same file."""
    date = datetime.fromtimestamp(audio.stat().st_mtime if audio and audio.exists() else 0, UTC)
    root = Element("ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="", DATE=date.isoformat(timespec="seconds"))
    root.attrib |= {"FORMAT": "3.0", "VERSION": "3.0"}
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if audio:
        kind = _MEDIA.get(audio.suffix.lower(), "audio/*")
        media = SubElement(header, "MEDIA_DESCRIPTOR", MEDIA_URL=_url(audio.absolute().as_uri()), MIME_TYPE=kind)
        if folder and folder.absolute().anchor == audio.absolute().anchor:
            relative = Path(os.path.relpath(audio, folder)).as_posix()
            media.set(
                "RELATIVE_MEDIA_URL",
                _url(quote(os.fsencode(relative if relative.startswith("../") else f"./{relative}"))),
            )
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId")
    SubElement(root, "TIME_ORDER")
    return root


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
