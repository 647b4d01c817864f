"""A recording's edits, a line each in a file that only grows. Replayed over its draft, they give it as it stands.

An edit is here, and on the disk, before anything else is done with it. So a kill loses none, and undoing outlasts a
restart.
"""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from acrf.batch.draft import FORMAT_VERSION, Draft, Layout, Phrase, in_order, json_line, reading, versioned
from acrf.errors import AcrfError


class Edit(NamedTuple):
    name: str  # what it did, in a word or two
    removed: list[Phrase]
    added: list[Phrase]
    outside: bool = False  # whether another program made it

    @property
    def inverse(self) -> "Edit":
        return self._replace(removed=self.added, added=self.removed)


class Version(NamedTuple):
    """A content that the recording's TextGrid or ELAN file has had, or was about to have."""

    revision: int  # that it shows; -1 if it shows none exactly
    layout: Layout


class Journal:
    """Changes are held in memory until `write`, so that only reading a folder writes nothing in it."""

    def __init__(self, path: Path, draft: Draft) -> None:
        self.path = path
        self.phrases = draft.phrases  # a list that is replaced, and never changed
        self.revision = 0
        self.done: list[Edit] = []
        self.undone: list[Edit] = []
        self.every_edit: list[Edit] = []
        self.versions = {draft.header.digest: Version(0, draft.layout)}  # by the file's checksum
        self._layout = draft.layout  # of the latest version
        self._waiting: list[dict[str, Any]] = []
        data = path.read_bytes() if path.exists() else b""
        self._size = len(data)
        self._whole = data.rfind(b"\n") + 1  # a kill may have cut the last line short
        with reading(path):
            records = [json.loads(line) for line in data[: self._whole].splitlines()]
            for record in records[:1]:
                versioned(record, path)
            for record in records[1:]:
                self._replay(record)
        self._waiting = []

    def _replay(self, record: dict[str, Any]) -> None:
        if "edit" in record:
            name, removed, added, outside = record["edit"]
            self.apply(Edit(name, list(map(Phrase.from_json, removed)), list(map(Phrase.from_json, added)), outside))
        elif "file" in record:
            layout = Layout.from_json(record["layout"]) if "layout" in record else self._layout
            self.note_version(record["file"], Version(record["revision"], layout))
        else:
            {"undo": self.undo, "redo": self.redo}[record["step"]]()

    def apply(self, edit: Edit) -> None:
        self._change(edit, {"edit": edit})
        self.done.append(edit)
        self.every_edit.append(edit)
        self.undone.clear()

    def undo(self) -> Edit:
        """Returns what that did."""
        self.undone.append(edit := self.done.pop())
        self._change(edit.inverse, {"step": "undo"})
        return edit.inverse

    def redo(self) -> Edit:
        self.done.append(edit := self.undone.pop())
        self._change(edit, {"step": "redo"})
        return edit

    def _change(self, edit: Edit, record: dict[str, Any]) -> None:
        gone = {phrase[:2] for phrase in edit.removed}
        self.phrases = in_order([*(phrase for phrase in self.phrases if phrase[:2] not in gone), *edit.added])
        self.revision += 1
        self._waiting.append(record)

    def note_version(self, digest: str, version: Version) -> None:
        record: dict[str, Any] = {"file": digest, "revision": version.revision}
        if version.layout is not self._layout and version.layout.to_json() != self._layout.to_json():
            record["layout"] = version.layout.to_json()
        self.versions[digest] = version
        self._layout = version.layout
        self._waiting.append(record)

    @property
    def layout(self) -> Layout:
        return self._layout

    @property
    def is_current(self) -> bool:
        """Whether the file is as this left it."""
        return (self.path.stat().st_size if self.path.exists() else 0) == self._size

    def write(self) -> None:
        if not self.is_current:
            raise AcrfError(f"{self.path}: has been changed by another acrf. Open the results again.")
        records = self._waiting if self._whole else [{"format_version": FORMAT_VERSION}, *self._waiting]
        data = "".join(map(json_line, records)).encode()
        try:
            with self.path.open("ab") as file:
                file.truncate(self._whole)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            self._whole += len(data)
            self._waiting = []
        finally:
            self._size = self.path.stat().st_size if self.path.exists() else 0
