"""One recording's result, open for correcting."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock, RLock, Thread
from time import sleep
from typing import NamedTuple, Protocol

from acrf.batch.draft import Draft, Header, Phrase, state_file, write_draft
from acrf.correcting import edits
from acrf.correcting.journal import Edit, Journal
from acrf.correcting.realigning import Realigner
from acrf.correcting.tier_file import TierFile
from acrf.errors import AcrfError, remedy_for
from acrf.io.annotation import Tier
from acrf.timebase import Seconds

_LONG = 3000  # words. With more, the file takes so long to write that edits do not wait for it.
_HEAD_START: Seconds = 0.3  # for showing such an edit, which the writing would slow by holding the GIL
_LONGEST_PHRASE: Seconds = 120.0  # that is aligned again


class Pronunciations(NamedTuple):
    ways: list[str]  # phones, with spaces between them
    guessed: bool  # whether the lexicon lacks the word


class Keeper(Protocol):
    """What a document needs of the folder that it is in."""

    path: Path

    def claim(self) -> None: ...

    def realigner(self, header: Header) -> Realigner: ...

    def note_progress(self, name: str, header: Header, phrases: list[Phrase]) -> None: ...


class Document:
    """Every edit is on the disk when its method returns. A phrase that is given to one must be a present one."""

    def __init__(self, name: str, draft: Draft, keeper: Keeper) -> None:
        self.name = name
        self.header = draft.header
        self._draft = draft
        self._keeper = keeper
        self._lock = RLock()
        self._saving = Lock()
        self._savers: list[Thread] = []
        self._journal = Journal(state_file(keeper.path, name, ".edits"), draft)
        self._file = TierFile(keeper.path, draft, self._journal, self._lock)
        self._file.take_in_changes()
        self._noted: list[Phrase] | None = None if self._journal.revision else draft.phrases

    @property
    def path(self) -> Path:
        """Of its TextGrid or ELAN file."""
        return self._file.path

    @property
    def phrases(self) -> list[Phrase]:
        """In order of time."""
        return self._journal.phrases

    @property
    def corrected(self) -> list[Phrase]:
        """The phrases that are checked, or are no longer as acrf made them."""
        if not self.revision:
            return []
        original = set(self._draft.phrases)
        return [phrase for phrase in self.phrases if phrase not in original]

    @property
    def audio(self) -> Path:
        if "audio" not in self.header.paths:
            raise AcrfError(f"{self.name}: its recording was not found. Give the folder that has it with --audio.")
        return self.header.paths["audio"]

    @property
    def duration(self) -> Seconds:
        return self.header.duration

    @property
    def other_tiers(self) -> list[Tier]:
        """The user's own, which no edit changes."""
        return self._journal.layout.others

    @property
    def revision(self) -> int:
        """It rises with every change."""
        return self._journal.revision

    @property
    def history(self) -> tuple[str, str]:
        """What `undo` and `redo` would act on, in a word or two. Empty if there is nothing."""
        done, undone = (stack[-1].name if stack else "" for stack in (self._journal.done, self._journal.undone))
        return done, undone

    @property
    def is_settled(self) -> bool:
        """Whether nothing is being written, and nobody else has edited it since it was opened."""
        with self._lock:
            return self._journal.is_current and not any(map(Thread.is_alive, self._savers))

    def set_text(self, phrase: Phrase, text: str) -> Phrase:
        """Give a phrase another text, and align it. With the same text, it is only aligned again."""
        with self._editing(phrase):
            new = self._realigned(phrase, text, {})
            self._apply("edit" if new.text != phrase.text else "aligning", [phrase], [new])
        return new

    def pronunciations(self, phrase: Phrase, word: int) -> Pronunciations:
        """The ways to say the word at that position in a phrase."""
        is_contact = phrase.speaker in self.header.contact
        realigner = self._keeper.realigner(self.header)
        return Pronunciations(*realigner.pronunciations(phrase.words[word].text, is_contact=is_contact))

    def choose_pronunciation(self, phrase: Phrase, word: int, way: str) -> Phrase:
        """Hold a word to one of its `pronunciations`, or with "" to none, and align the phrase."""
        with self._editing(phrase):
            if way and way not in (ways := self.pronunciations(phrase, word).ways):
                raise AcrfError(f"'{way}' is not one of the word's pronunciations: {'; '.join(ways)}. Add it first.")
            new = self._realigned(phrase, phrase.text, {word: way})
            self._apply("pronunciation", [phrase], [new])
        return new

    def move_boundary(self, phrase: Phrase, old: Seconds, new: Seconds) -> None:
        """Move a boundary of words or phones, as far as it can go. It then stays put when the phrase is aligned."""
        with self._editing(phrase):
            own = self._of(phrase.speaker)
            self._apply("boundary", own, edits.with_boundary_moved(own, old, new, self.header.duration))

    def move_edge(self, phrase: Phrase, old: Seconds, new: Seconds) -> None:
        """Move a phrase's own start or end, between which its words are aligned."""
        with self._editing(phrase):
            own = self._of(phrase.speaker)
            self._apply("boundary", own, edits.with_edge_moved(own, phrase, old, new, self.header.duration))

    def add_phrase(self, start: Seconds, end: Seconds, text: str, speaker: str = "") -> Phrase:
        """Transcribe a stretch in which the speaker has no words yet."""
        if not 0 <= start < end <= self.header.duration:
            raise AcrfError(f"a phrase cannot run from {start:g} to {end:g} s. Choose a stretch of the recording.")
        with self._editing():
            own = self._of(speaker := _one_line(speaker))
            channel = own[0].channel if own else None
            new = self._realigned(Phrase(speaker, start, end, "", channel=channel), text, {})
            self._apply("new phrase", own, fitted := edits.with_added(own, [new]))
        return next(phrase for phrase in fitted if phrase.words == new.words and phrase.end > start)

    def remove_phrase(self, phrase: Phrase) -> None:
        with self._editing(phrase):
            self._apply("removal", [phrase], [])

    def split(self, phrase: Phrase, time: Seconds) -> None:
        """Split a phrase between the two words that are nearest to a time."""
        with self._editing(phrase):
            aligned = phrase if phrase.is_aligned else self._realigned(phrase, phrase.text, {})
            self._apply("split", [phrase], edits.split(aligned, time))

    def join(self, phrase: Phrase) -> Phrase:
        """Join a phrase with the same speaker's next."""
        with self._editing(phrase):
            own = self._of(phrase.speaker)
            if phrase == own[-1]:
                raise AcrfError("this is the speaker's last phrase. Choose the one before it.")
            following = own[own.index(phrase) + 1]
            self._apply("join", [phrase, following], [new := edits.joined(phrase, following)])
        return new

    def set_speaker(self, phrase: Phrase, speaker: str, *, everywhere: bool = False) -> None:
        """Give a phrase to another speaker; or `everywhere`, all those of its present one."""
        with self._editing(phrase):
            if (speaker := _one_line(speaker)) != phrase.speaker:
                given = self._of(phrase.speaker) if everywhere else [phrase]
                own = self._of(speaker)
                fitted = edits.with_added(own, [each._replace(speaker=speaker) for each in given])
                self._apply("speaker", [*given, *own], fitted)

    def check(self, phrase: Phrase, checked: bool = True) -> Phrase:
        """Say that a phrase is right, which puts it in the checked corpus. One without phones is aligned first."""
        with self._editing(phrase):
            new = phrase
            if checked and phrase.text and not (phrase.is_aligned and any(word.phones for word in phrase.words)):
                with suppress(AcrfError):  # its text is worth having even so
                    new = self._realigned(phrase, phrase.text, {})
            self._apply("check", [phrase], [new := new._replace(checked=checked)])
        return new

    def undo(self) -> list[Phrase]:
        """Take back the last edit, even one from before a restart. Returns the phrases that this brings back."""
        return self._step(self._journal.done, self._journal.undo, "undo")

    def redo(self) -> list[Phrase]:
        return self._step(self._journal.undone, self._journal.redo, "redo")

    def _step(self, stack: list[Edit], step: Callable[[], Edit], name: str) -> list[Phrase]:
        with self._editing():
            if not stack:
                raise AcrfError(f"there is nothing to {name}.")
            edit = step()
        return edit.added or edit.removed

    def refresh(self) -> list[str]:
        """Take in what another program has saved, and save what the file lacks. Returns what the user should know."""
        self._file.take_in_changes()
        if self.is_settled and (self._file.is_behind or self._noted is not self.phrases):
            with self._editing():
                pass
        with self._lock:
            notices = self._file.notices.copy()
            self._file.notices.clear()
        return notices

    def prepare(self) -> None:
        """Load the model and try it, so that the first edit is as quick as the rest."""
        if phrase := min((p for p in self.phrases if p.words), key=lambda p: p.end - p.start, default=None):
            self._realigned(phrase, f"{phrase.text} {phrase.words[0].text * 3}", {})  # a new word makes it learn G2P

    def wait(self) -> None:
        """Until a long recording's file has been written."""
        for saver in self._savers:
            saver.join()

    def _of(self, speaker: str) -> list[Phrase]:
        return [phrase for phrase in self.phrases if phrase.speaker == speaker]

    def _realigned(self, phrase: Phrase, text: str, choices: Mapping[int, str]) -> Phrase:
        if not (text := _one_line(text)):
            return phrase._replace(text="", words=(), doubts=(), pins=())
        if phrase.end - phrase.start > _LONGEST_PHRASE and phrase.words:
            raise AcrfError(f"the phrase is over {_LONGEST_PHRASE:g} s long. Split it first.")
        _ = self.audio
        return self._keeper.realigner(self.header).realigned(
            phrase, text, self.header, self._of(phrase.speaker), choices
        )

    def _apply(self, name: str, before: list[Phrase], after: list[Phrase]) -> None:
        old = {phrase[:2]: phrase for phrase in before}
        added = [phrase for phrase in after if old.get(phrase[:2]) != phrase]
        staying = {phrase[:2] for phrase in after} - {phrase[:2] for phrase in added}
        removed = [phrase for phrase in before if phrase[:2] not in staying]
        if removed or added:
            self._journal.apply(Edit(name, removed, added))

    @contextmanager
    def _editing(self, phrase: Phrase | None = None) -> Iterator[None]:
        self._keeper.claim()
        with self._lock:
            self._file.take_in_changes()
            if phrase and phrase not in self.phrases:
                raise AcrfError(
                    f"{self.name}: the phrase at {phrase.start:.2f} s has changed meanwhile. Look at it again."
                )
            yield
            if not state_file(self._keeper.path, self.name, ".json").exists():
                write_draft(self._keeper.path, self.name, self._draft)
            self._journal.write()
        if sum(len(phrase.words) for phrase in self.phrases) < _LONG:
            self._save()
        else:
            self._savers = [*filter(Thread.is_alive, self._savers), Thread(target=self._save_or_say, name="acrf-save")]
            self._savers[-1].start()

    def _save(self) -> None:
        with self._saving:
            self._file.save()
            if (phrases := self.phrases) is not self._noted:
                self._keeper.note_progress(self.name, self.header, phrases)
                self._noted = phrases

    def _save_or_say(self) -> None:
        sleep(_HEAD_START)
        try:
            self._save()
        except AcrfError as error:
            self._file.notices.append(f"{error} Your edits are kept, and will be saved in it then.")
        except OSError as error:
            self._file.notices.append(f"{self.path}: could not be written. {remedy_for(error)} Your edits are kept.")


def _one_line(text: str) -> str:
    """Without the control characters that no tier can hold."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(character for character in text if unicodedata.category(character) not in ("Cc", "Cs"))
