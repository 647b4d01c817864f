"""Following input that was moved or copied, so that what was trained on it still counts as done."""

from pathlib import Path

from acrf.pipeline.edits import ledger_of
from acrf.pipeline.fingerprints import content_digest, fingerprint
from acrf.pipeline.record import Record, all_records, read_record
from acrf.pipeline.stage import say
from acrf.workdir import layout, moved_input
from acrf.workdir.work import Work


def follow_moves(work: Work) -> None:
    record = read_record(work.exp, layout.FIRST_STAGE)
    if record is None or record.status != "done" or (moves := _moves(work, record)) is None:
        return
    if (moved := moved_input.moved_paths(work, record.settings)) is None:
        return
    if moved:
        _rewrite(work, moved)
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
    moves = {}
    places = moved_input.new_inputs(work, record.settings)
    for old, before in record.watched.items():
        new = places.get(old, old)
        if (now := fingerprint(Path(new)) if Path(new).is_absolute() else None) == before and new == old:
            continue
        content = record.notes.get("contents", {}).get(old)
        if now is None or not (content_digest(Path(new)) == content if content else now == before):
            return None
        moves[old] = new
    return moves


def _rewrite(work: Work, moved: dict[Path, Path]) -> None:
    """The stages that read the listings are told that they have not changed."""
    ledger, records = ledger_of(work), all_records(work.exp)
    for listing in moved_input.listings(work):
        name = listing.relative_to(work.root).as_posix()
        before, edited = fingerprint(listing), ledger.has_changed(name)
        moved_input.rewrite(listing, moved)
        if not edited:
            ledger.note(name)
        for record in records:
            if record.watched.get(name) == before:
                record.watched[name] = fingerprint(listing)
                record.save(work.exp)
