"""Following a corpus that was moved or copied, so that what was trained on it still counts as done."""

import os
from pathlib import Path

from acrf.io.data_dir import change_audio_paths, listed_audio
from acrf.io.files import digest
from acrf.pipeline.edits import ledger_of
from acrf.pipeline.fingerprints import content_digest, fingerprint
from acrf.pipeline.record import Record, all_records, read_record
from acrf.pipeline.stage import say
from acrf.pipeline.work import Work

_KEPT_IN_WORK = ("data/corpora/", "exp/data/piped/")  # audio that moves with the work directory


def follow_moves(work: Work) -> None:
    record = read_record(work.exp, "data")
    if record is None or record.status != "done" or (moves := _moves(work, record)) is None:
        return
    listings = sorted(work.data.glob("*/wav.scp"))
    corpus = record.settings.get("corpus.source", ""), work.settings.corpus.source
    paths = {path: _new_place(path, *corpus, work.root) for listing in listings for path in listed_audio(listing)}
    if None in paths.values():
        return
    if moved := {old: new for old, new in paths.items() if new and new != old}:
        _rewrite(work, listings, moved)
    for old, new in moves.items():
        record.settings = {key: new if value == old else value for key, value in record.settings.items()}
        contents = record.notes.get("contents", {})
        if old in contents:
            contents[new] = contents.pop(old)
        del record.watched[old]
        record.watched[new] = fingerprint(Path(new))
        if old != new:
            say(f"{new} holds what {old} held, so finished stages stand.")
    if moves:
        record.save(work.exp)


def _moves(work: Work, record: Record) -> dict[str, str] | None:
    """Where the watched files that have a new name or date are now. None if one has changed in content."""
    settings, moves = work.settings.corpus, {}
    keys = ("source", "lexicon", "lm", "text")
    places = {record.settings.get(f"corpus.{key}"): getattr(settings, key) for key in keys}
    for old, before in record.watched.items():
        new = places.get(old, old)
        if (now := fingerprint(Path(new)) if Path(new).is_absolute() else None) == before and new == old:
            continue
        content = record.notes.get("contents", {}).get(old)
        if now is None or not (content_digest(Path(new)) == content if content else now == before):
            return None
        moves[old] = new
    return moves


def _new_place(audio: Path, old_corpus: str, new_corpus: str, work: Path) -> Path | None:
    """None if the corpus in its new place may mean other audio, which lies outside it and so was not compared."""
    for inner in _KEPT_IN_WORK:
        if inner in audio.as_posix() and (here := work / inner / audio.as_posix().rpartition(inner)[2]).is_file():
            return here
    old, new, audio_itself = Path(old_corpus), Path(new_corpus), Path(os.path.normpath(audio))
    if old == new:
        return audio
    if audio_itself.is_relative_to(old):
        return new / audio_itself.relative_to(old)
    for above_old, above_new in zip(old.parents, new.parents):
        if audio_itself.is_relative_to(above_old):
            if (there := above_new / audio_itself.relative_to(above_old)).is_file():
                return there if not audio.is_file() or digest(audio) == digest(there) else None
            break
    return audio if audio.is_file() else None


def _rewrite(work: Work, listings: list[Path], moved: dict[Path, Path]) -> None:
    """The stages that read the listings are told that they have not changed."""
    ledger, records = ledger_of(work), all_records(work.exp)
    for listing in listings:
        name = listing.relative_to(work.root).as_posix()
        before, edited = fingerprint(listing), ledger.has_changed(name)
        change_audio_paths(listing, moved)
        if not edited:
            ledger.note(name)
        for record in records:
            if record.watched.get(name) == before:
                record.watched[name] = fingerprint(listing)
                record.save(work.exp)
