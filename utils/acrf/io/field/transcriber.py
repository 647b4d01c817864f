"""The .trs files of Transcriber: turns, which Sync marks part in time and Who marks part among speakers."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from acrf.errors import AcrfError
from acrf.io.annotation import unused_name
from acrf.io.field.turns import Transcription, Turn, time_in
from acrf.io.xml_files import line_of


def parse_transcriber(root: Element, path: Path) -> Transcription:
    """A turn for each speaker between two Sync marks. Events, comments and background noises are not words."""
    names: dict[str, str] = {}
    for speaker in root.iterfind("Speakers/Speaker"):
        key = speaker.get("id", "")
        names[key] = unused_name(speaker.get("name", "").strip() or key, names.values())
    turns: list[Turn] = []
    for element in root.iterfind("Episode/Section/Turn"):
        speakers = [names.get(key, key) for key in element.get("speaker", "").split()]
        turns += _turns(element, speakers, path)
    return Transcription(turns, media=[root.get("audio_filename", "")])


def _turns(element: Element, speakers: list[str], path: Path) -> Iterator[Turn]:
    line = line_of(element)
    start = time_in(element.get("startTime"), f"{path}:{line}")
    speaker = "+".join(speakers)  # until a Who mark says which
    texts = defaultdict(str, {speaker: element.text or ""})
    for mark in [*element, None]:
        if mark is None or mark.tag == "Sync":
            time = element.get("endTime") if mark is None else mark.get("time")
            end = time_in(time, f"{path}:{line_of(element if mark is None else mark)}")
            for name, text in texts.items():
                if text.strip():
                    yield Turn(line=line, speaker=name, start=start, end=end, text=text)
            texts.clear()
            start = end
        elif mark.tag == "Who":
            numbered = {str(number): name for number, name in enumerate(speakers, 1)}
            if speakers and mark.get("nb") not in numbered:
                raise AcrfError(f"{path}:{line_of(mark)}: this turn has no such speaker. Correct it in Transcriber.")
            speaker = numbered.get(mark.get("nb", ""), f"speaker {mark.get('nb')}")
        if mark is not None:
            line = line_of(mark) if mark.tag == "Sync" else line
            texts[speaker] += f" {mark.tail or ''}"
