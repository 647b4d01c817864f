"""A recording's TextGrid or ELAN file, kept in step with its journal while other programs may change it too."""

import hashlib
import os
from pathlib import Path
from threading import RLock

from acrf.batch.draft import Draft, Header, Layout, Phrase
from acrf.batch.draft_tiers import with_phrases
from acrf.correcting.journal import Journal, Version
from acrf.correcting.merging import merged
from acrf.errors import name_some
from acrf.io.annotation import Annotation
from acrf.io.eaf import eaf_text, read_eaf
from acrf.io.files import as_unicode, digest, replacing, version_of
from acrf.io.outputs import Ledger
from acrf.io.textgrid import read_textgrid, textgrid_text


def read_tier_file(path: Path, header: Header) -> Annotation:
    encoding = header.options.get("encoding", "")
    if path.suffix.lower() == ".eaf":
        return read_eaf(path, header.paths.get("audio"), encoding)
    return read_textgrid(path, encoding)


class TierFile:
    """`lock` guards the journal. It is not held while a file's text is made, which for a long recording takes time."""

    def __init__(self, folder: Path, draft: Draft, journal: Journal, lock: RLock) -> None:
        self.path = folder / draft.header.file
        self.notices: list[str] = []  # for the user, of what other programs did
        self._draft = draft
        self._journal = journal
        self._lock = lock
        self._seen: object = None  # the file's `version_of` when it was last looked at
        self._digest = ""
        self._annotation: Annotation | None = None  # of that version, once it has been read
        self._is_copied = False  # whether the version that this would replace first is in edited/

    @property
    def is_behind(self) -> bool:
        """Whether the file lacks any edit."""
        version = self._journal.versions.get(self._digest)
        return self._journal.revision > 0 and (version is None or version.revision != self._journal.revision)

    def take_in_changes(self) -> None:
        with self._lock:
            if (seen := version_of(self.path)) == self._seen:
                return
            checksum = digest(self.path) if seen else ""
            if checksum != self._digest:
                self._annotation = None
                self._is_copied = False
                if checksum and checksum not in self._journal.versions:
                    self._merge(checksum)
            self._seen = seen
            self._digest = checksum

    def _merge(self, checksum: str) -> None:
        journal = self._journal
        self._annotation = read_tier_file(self.path, self._draft.header)
        edit, layout, is_behind, clashes = merged(self._annotation, self._draft, journal)
        if edit.removed or edit.added:
            journal.apply(edit)
        journal.note_version(checksum, Version(-1 if is_behind else journal.revision, layout))
        notice = f"{self.path.name} was saved by another program, and its changes are taken in."
        if is_behind:
            notice += " Corrections that it lacked are kept."
        if clashes:
            times = name_some(f"{time:.1f} s" for time in clashes)
            notice += f" Both changed the phrase at {times}: its version is shown, and Undo brings back yours."
        self.notices.append(notice)

    def save(self) -> None:
        """Until the file has every edit. Only one thread may call this at a time."""
        while True:
            with self._lock:
                self.take_in_changes()
                if not self.is_behind:
                    return
                seen, annotation = self._seen, self._annotation
                revision, phrases = self._journal.revision, self._journal.phrases
                layout = self._journal.versions.get(self._digest, Version(0, self._journal.layout)).layout
            if annotation is None:
                header = self._draft.header
                annotation = read_tier_file(self.path, header) if seen else Annotation([], 0, header.duration)
            data, annotation, layout = self._rendered(annotation, phrases, layout)
            with self._lock:
                if version_of(self.path) == seen:
                    self._replace(data, Version(revision, layout))
                    self._annotation = annotation

    def _rendered(
        self, annotation: Annotation, phrases: list[Phrase], layout: Layout
    ) -> tuple[bytes, Annotation, Layout]:
        header = self._draft.header
        annotation, layout = with_phrases(annotation, phrases, layout, header)
        if self.path.suffix.lower() == ".eaf":
            ours = {name for names in layout.speakers.values() for name in names}
            text = eaf_text(annotation, header.paths.get("audio"), self.path.parent, anew=ours)
        else:
            text = textgrid_text(annotation)
        return as_unicode(text).encode(), annotation, layout

    def _replace(self, data: bytes, version: Version) -> None:
        """The journal learns of the new content first, so that after a kill either content is known for ours."""
        if self._digest and not self._is_copied:
            Ledger(self.path.parent).keep_copy(self.path.name)
        self._is_copied = True
        checksum = hashlib.sha256(data).hexdigest()[:16]
        self._journal.note_version(checksum, version)
        self._journal.write()
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._seen = version_of(self.path)
        self._digest = checksum
