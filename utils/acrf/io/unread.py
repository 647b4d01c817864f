"""Formats of transcripts that are not read, and what to do about each."""

from contextlib import suppress
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.xml_files import read_xml_text, root_name

_AS_TEXT = "Save it as plain text."
_AS_SRT = "Convert it to SRT, as with ffmpeg or a subtitle editor."
_AS_EXB = "Export it from EXMARaLDA as a basic transcription (.exb)."
_AS_ANY = "Export it as an ELAN file, a TextGrid, SRT or plain text."
UNREAD_FORMATS = {
    **dict.fromkeys([".doc", ".docx", ".odt", ".rtf", ".pages"], ("a word processor's document", _AS_TEXT)),
    **dict.fromkeys([".ass", ".ssa"], ("SubStation Alpha subtitles", _AS_SRT)),
    **dict.fromkeys([".ttml", ".dfxp"], ("TTML subtitles", _AS_SRT)),
    **dict.fromkeys([".sbv", ".sub", ".smi", ".scc", ".stl", ".lrc"], ("subtitles in another format", _AS_SRT)),
    ".pdf": ("a PDF", _AS_TEXT),
    ".epub": ("an e-book", _AS_TEXT),
    ".exs": ("EXMARaLDA's segmented transcription", _AS_EXB),
    ".flk": ("a FOLKER transcript", _AS_EXB),
    ".fln": ("a FOLKER transcript", _AS_EXB),
    ".antx": ("an Annotation Pro file", _AS_ANY),
    ".xra": ("a SPPAS file", _AS_ANY),
    ".tei": ("TEI", _AS_ANY),
    ".json": ("JSON, but not as Whisper writes it", _AS_ANY),
    ".xml": ("XML of an unknown kind", _AS_ANY),
}
_BY_ROOT = {
    "CHAT": ("TalkBank's XML", "Use the .cha file that it was made from."),
    "TEI": UNREAD_FORMATS[".tei"],
    "tt": UNREAD_FORMATS[".ttml"],
    "segmented-transcription": UNREAD_FORMATS[".exs"],
    "folker-transcription": UNREAD_FORMATS[".flk"],
}


def why_unread(path: Path) -> str:
    """The sentences that name a file's format, and say what to export in its place."""
    kind, remedy = UNREAD_FORMATS.get(path.suffix.lower(), UNREAD_FORMATS[".xml"])
    if (kind, remedy) == UNREAD_FORMATS[".xml"]:
        with suppress(AcrfError):
            kind, remedy = _BY_ROOT.get(root_name(read_xml_text(path, "latin-1")), (kind, remedy))
    return f"{path.name} is {kind}. {remedy}"
