"""The page's requests. Each is a call of the public interface, with its arguments checked and its result as JSON."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request

from acrf.api.reviewing import Document, Phrase, Results
from acrf.errors import AcrfError

_Json = dict[str, Any]
_MOST_COLUMNS = 4096
_LONGEST_PLAYED = 120.0  # seconds, in one request
_DETAILED = 90.0  # seconds: a wider view has no words or phones
_MOST_SHOWN = 2000  # intervals of a tier, or hits

# For each edit: the document's method, whether it takes a phrase first, and the types of its other arguments.
_EDITS: dict[str, tuple[bool, dict[str, type]]] = {
    "set_text": (True, {"text": str}),
    "choose_pronunciation": (True, {"word": int, "way": str}),
    "move_boundary": (True, {"old": float, "new": float}),
    "move_edge": (True, {"old": float, "new": float}),
    "add_phrase": (False, {"start": float, "end": float, "text": str, "speaker": str}),
    "remove_phrase": (True, {}),
    "split": (True, {"time": float}),
    "join": (True, {}),
    "set_speaker": (True, {"speaker": str, "everywhere": bool}),
    "check": (True, {"checked": bool}),
    "undo": (False, {}),
    "redo": (False, {}),
}


def routes(results: Results) -> Blueprint:
    api = Blueprint("api", __name__)

    def document() -> Document:
        return results[_taken("name", str)]

    @api.get("/folder")
    def folder() -> _Json:
        return {
            "name": results.path.resolve().name,
            "recordings": results.recordings,
            "minutes": results.checked_minutes,
        }

    @api.get("/commands")
    def commands() -> _Json:
        return {"commands": results.commands, "minutes": results.checked_minutes}

    @api.post("/recording")
    def recording() -> _Json:
        """It is a POST because it may save a file that another program has changed."""
        opened = document()
        notices = opened.refresh()
        if not notices and _given().get("revision") == opened.revision:
            return {}
        return _outline(opened, results) | {"notices": notices}

    @api.post("/prepare")
    def prepare() -> _Json:
        with suppress(AcrfError):  # an edit will say what is wrong
            document().prepare()
        return {}

    @api.get("/tiers")
    def tiers() -> _Json:
        return _tiers(document(), *_stretch())

    @api.get("/picture")
    def picture() -> Response:
        """Two floats for each column, and then any spectrogram as a byte for each column and band."""
        columns = min(max(_taken("columns", int), 1), _MOST_COLUMNS)
        outline, darkness = results.sound(_taken("name", str)).picture(*_stretch(), columns)
        return _binary(
            outline.astype("<f4").tobytes() + (b"" if darkness is None else (255 * darkness).astype(np.uint8).tobytes())
        )

    @api.get("/samples")
    def samples() -> Response:
        """The sample rate and then the samples, all as floats."""
        sound = results.sound(_taken("name", str))
        start, end = _stretch()
        return _binary(
            np.append(sound.rate, sound.samples(start, min(end, start + _LONGEST_PLAYED))).astype("<f4").tobytes()
        )

    @api.get("/pronunciations")
    def pronunciations() -> _Json:
        opened = document()
        phrase = _phrase(opened)
        return opened.pronunciations(phrase, _word(phrase))._asdict()

    @api.post("/edit/<method>")
    def edit(method: str) -> _Json:
        if method not in _EDITS:
            abort(404)
        opened = document()
        takes_phrase, types = _EDITS[method]
        phrases = [_phrase(opened)] if takes_phrase else []
        arguments = {name: _word(phrases[0]) if name == "word" else _taken(name, kind) for name, kind in types.items()}
        made = getattr(opened, method)(*phrases, **arguments)
        first = made[0] if isinstance(made, list) else made
        return _outline(opened, results) | {"notices": opened.refresh(), "focus": first and first[:3]}

    @api.post("/word")
    def add_word() -> _Json:
        results.add_word(_taken("name", str), _taken("word", str), _taken("phones", str))
        return {}

    @api.get("/search")
    def search() -> _Json:
        hits = results.search(_taken("query", str))
        return {"count": len(hits), "hits": [asdict(hit) | {"durations": hit.durations} for hit in hits[:_MOST_SHOWN]]}

    @api.get("/search.csv")
    def search_csv() -> Response:
        text = results.to_csv(results.search(_taken("query", str)))
        return Response(text, mimetype="text/csv", headers={"Content-Disposition": "attachment; filename=hits.csv"})

    return api


def _given() -> Any:
    given = request.args if request.method == "GET" else request.get_json()
    return given if isinstance(given, dict) else abort(400, "The request is not a JSON object.")


def _taken(name: str, kind: Callable[[Any], Any]) -> Any:
    value = _given().get(name)
    with suppress(ValueError, TypeError, OverflowError):
        if kind in (str, bool) and type(value) is kind:
            return value
        if kind in (int, float) and math.isfinite(number := kind(value)):
            return number
    return abort(400, f"The request has no proper '{name}'.")


def _stretch() -> tuple[float, float]:
    start, end = _taken("start", float), _taken("end", float)
    return (start, end) if 0 <= start < end < 2**24 else abort(400, "The request's times are not a stretch.")


def _phrase(document: Document) -> Phrase:
    phrases = document.phrases
    if _taken("revision", int) != document.revision:
        abort(409, "The recording has changed meanwhile, so that was not done. Look at it again.")
    number = _taken("phrase", int)
    return phrases[number] if 0 <= number < len(phrases) else abort(400, "There is no such phrase.")


def _word(phrase: Phrase) -> int:
    number = _taken("word", int)
    return number if 0 <= number < len(phrase.words) else abort(400, "There is no such word.")


def _binary(data: bytes) -> Response:
    return Response(data, mimetype="application/octet-stream")


def _outline(document: Document, results: Results) -> _Json:
    """All of a recording but its words and phones."""
    revision, phrases = document.revision, document.phrases
    return {
        "name": document.name,
        "file": document.path.name,
        "revision": revision,
        "duration": document.duration,
        "history": document.history,
        "minutes": results.checked_minutes,
        "others": [tier.name for tier in document.other_tiers],
        "phrases": [
            {
                "speaker": phrase.speaker,
                "start": phrase.start,
                "end": phrase.end,
                "text": phrase.text,
                "checked": phrase.checked,
                "doubtful": phrase.is_doubtful,
                "confidence": 0
                if phrase.doubts
                else min((w.confidence for w in phrase.words if w.is_doubtful), default=1),
            }
            for phrase in phrases
        ],
    }


def _tiers(document: Document, start: float, end: float) -> _Json:
    """The words of the phrases in a stretch, by the phrases' numbers, and the user's own intervals there."""
    revision, phrases = document.revision, document.phrases
    inside = {at: phrase for at, phrase in enumerate(phrases) if phrase.end > start and phrase.start < end}
    others = []
    for tier in document.other_tiers:
        first = max(bisect_left(tier.intervals, start, key=lambda interval: interval.start) - 1, 0)
        last = bisect_right(tier.intervals, end, key=lambda interval: interval.start)
        others.append(
            [own for own in tier.intervals[first:last] if own.label.strip()] if last - first < _MOST_SHOWN else []
        )
    return {
        "revision": revision,
        "details": {
            at: p._asdict() | {"aligned": p.is_aligned} for at, p in inside.items() if end - start <= _DETAILED
        },
        "others": others,
    }
