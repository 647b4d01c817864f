"""A folder of results: its recordings, and what their documents share."""

import os
import shlex
from collections import OrderedDict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from filelock import FileLock, Timeout

from acrf.batch.draft import STATE, Draft, Header, Phrase, Summary, read_draft, read_header, read_paths, state_file
from acrf.corpora.alignments import pair_by_name
from acrf.correcting.checked import CheckedCorpus
from acrf.correcting.document import Document
from acrf.correcting.models import Models
from acrf.correcting.realigning import Realigner
from acrf.correcting.undrafted import Undrafted
from acrf.errors import AcrfError
from acrf.io.audio import find_audio
from acrf.io.paths import locate
from acrf.io.transcripts import linked_media
from acrf.models import NAMES, model_file

_MOST_OPEN = 8  # documents


class Listed(NamedTuple):
    """A recording, in the list of a folder's."""

    name: str
    phrases: int  # 0 if that is not known until it is opened
    checked: int  # of those
    doubts: int  # phrases that are doubtful and not checked
    confidence: float  # in its unchecked words


class ResultFolder:
    """`audio`, `model` and `lexicon` say where those are, if they have moved or the results do not tell."""

    def __init__(self, path: Path, audio: Path | None, model: Path | None, lexicon: Path | None) -> None:
        if not path.is_dir():
            raise AcrfError(f"{path}: no such folder. Give one that acrf align or acrf transcribe --output wrote.")
        if audio and not audio.exists():
            raise AcrfError(f"{audio}: no such folder. Give --audio the one that has the recordings.")
        if model and not (model := model_file(model)).is_file():
            raise AcrfError(f"{model}: no such model. Give --model a final.h5, or english.")
        self.path = path
        self.models = Models(path)
        self.checked = CheckedCorpus(path)
        self._audio = audio
        self._given = {key: path for key, path in (("model", model), ("lexicon", lexicon)) if path}
        self._undrafted = Undrafted(path)
        drafted = {file.stem: read_header(file) for file in sorted((path / STATE).glob("*.json"))}
        self.headers = {name: header for name, header in drafted.items() if self._is_there(name, header)}
        self.names = sorted(self.headers.keys() | self._undrafted.files.keys())
        if not self.names:
            raise AcrfError(
                f"{path}: holds no results. Give a folder that acrf align or acrf transcribe --output wrote."
            )
        self._lock = RLock()
        self._open: OrderedDict[str, Document] = OrderedDict()
        self._claim = FileLock(path / STATE / "lock", thread_local=False)

    def _is_there(self, name: str, header: Header) -> bool:
        """A result that the user has deleted is not listed. Nor is one that names a file outside the folder."""
        is_own = header.file in (f"{name}{suffix}" for suffix in (".TextGrid", ".textgrid", ".acrf.TextGrid", ".eaf"))
        return is_own and (not header.digest or (self.path / header.file).exists())

    def listing(self) -> list[Listed]:
        """Most doubtful first, and those that are all checked last."""
        summaries = {name: self._summary_of(name) for name in self.names}

        def rank(name: str) -> tuple[object, ...]:
            own = summaries[name]
            return 0 < own.phrases == own.checked, not own.marked, not own.doubts, own.confidence, name

        return [
            Listed(name, (own := summaries[name]).phrases, own.checked, own.doubts, own.confidence)
            for name in sorted(self.names, key=rank)
        ]

    def _summary_of(self, name: str) -> Summary:
        if summary := self.checked.summary_of(name):
            return summary
        return self.headers[name].summary if name in self.headers else self._undrafted.summary_of(name)

    def document(self, name: str, *, keep: bool = True) -> Document:
        """Without `keep`, it does not push out those that are open."""
        with self._lock:
            if name in self._open:
                self._open.move_to_end(name)
                return self._open[name]
            document = Document(name, self._with_free_file(name, self._draft(name)), self)
            if keep:
                self._open[name] = document
                for other in list(self._open)[:-_MOST_OPEN]:
                    if self._open[other].is_settled:
                        del self._open[other]
            return document

    def _with_free_file(self, name: str, draft: Draft) -> Draft:
        """A result in another format gets a TextGrid when it is edited. One that is there already is not ours."""
        if draft.header.digest:
            return draft
        other = f"{name}.acrf.TextGrid"
        is_taken = (self.path / draft.header.file).exists() and not state_file(self.path, name, ".edits").exists()
        if is_taken or (self.path / other).exists():
            return draft._replace(header=replace(draft.header, file=other))
        return draft

    def _draft(self, name: str) -> Draft:
        if name in self.headers:
            draft = read_draft(state_file(self.path, name, ".json"))
            return draft._replace(header=replace(draft.header, paths=self._paths(name, draft.header.paths)))
        if name not in self._undrafted.files:
            raise AcrfError(f"{self.path}: has no result called {name}. Choose one from its list.")
        if (stored := state_file(self.path, name, ".json")).exists():  # since its first edit
            self.headers[name] = read_header(stored)
            return self._draft(name)
        return self._undrafted.draft(name, self._paths(name, {}))

    def header(self, name: str) -> Header:
        """With its paths."""
        if name not in self.headers:
            return self.document(name).header
        return replace(self.headers[name], paths=self._paths(name, read_paths(state_file(self.path, name, ".json"))))

    def _paths(self, name: str, stored: dict[str, Path]) -> dict[str, Path]:
        paths = {key: path for key, path in stored.items() if key != "audio" or path.exists()}
        if (self._audio or "audio" not in paths) and (found := self._recordings.get(name) or self._linked(name)):
            paths["audio"] = found
        if (model := paths.get("model")) and not model.exists() and model.stem in NAMES:  # acrf was installed anew
            paths["model"] = model_file(Path(model.stem))
        return paths | self._given

    @cached_property
    def _recordings(self) -> dict[str, Path]:
        """Those in the folder that the user has named, or else beside the results, by the names of the results."""
        root = self._audio or self.path
        results = [self.path / f"{name}.TextGrid" for name in self.names]
        return {
            path.stem: audio
            for path, audio in pair_by_name(results, find_audio(root) if root.is_dir() else [root]).items()
        }

    def _linked(self, name: str) -> Path | None:
        links = linked_media(self.path / f"{name}.eaf")
        return next(filter(None, (locate(link, [self.path]) for link in links)), None)

    def commands(self) -> list[str]:
        """Those that train a model on what has been checked, and that adapt the present one to it."""
        header = self.header(self.names[0])
        files = self.models.files(header)
        model = header.paths.get("model", Path("MODEL"))
        corpus = self.checked.path.absolute()
        folder = self.path.absolute()
        train: list[object] = ["acrf", "run", "--corpus", corpus, "--work", folder.with_name(f"{folder.name}-model")]
        adapt: list[object] = [
            "acrf",
            "adapt",
            model.stem if model == model_file(Path(model.stem)) else model.absolute(),
        ]
        adapt += [corpus, folder.with_name(f"{folder.name}-adapted.h5"), "--reference", corpus]
        if files.lexicon:
            train += ["--lexicon", files.lexicon.absolute()]
        for option in ("lexicon", "extra_lexicon", "letters", "language", "phone_map"):
            if value := getattr(files, option):
                adapt += [f"--{option.replace('_', '-')}", value.absolute() if isinstance(value, Path) else value]
        return [shlex.join(map(str, words)) for words in (train, adapt)]

    def claim(self) -> None:
        """Only one program at a time may edit a folder."""
        with self._lock:
            if self._claim.is_locked:
                return
            (self.path / STATE).mkdir(exist_ok=True)
            try:
                self._claim.acquire(timeout=0)
            except Timeout:
                raise AcrfError(f"{self.path}: is being corrected by another acrf. Use that one, or stop it.") from None
            self.checked = CheckedCorpus(self.path)

    def touched(self, names: Collection[str]) -> set[str]:
        """Those of the drafted recordings that may have been corrected, here or in another program."""
        edited = {path.stem for path in (self.path / STATE).glob("*.edits")}
        files = {entry.name: entry for entry in os.scandir(self.path)}
        drafts = {entry.name: entry for entry in os.scandir(self.path / STATE)} if names else {}

        def is_newer(name: str) -> bool:
            file = files.get(self.headers[name].file)
            return bool(file and file.stat().st_mtime_ns > drafts[f"{name}.json"].stat().st_mtime_ns)

        return {name for name in names if name in edited or is_newer(name)}

    def unsaved(self) -> list[str]:
        """The recordings whose last edits a kill may have kept out of their files."""
        journals = (self.path / STATE).glob("*.edits")
        stored = ((path, path.with_suffix(".progress")) for path in journals if path.stem in self.names)
        return [a.stem for a, b in stored if not b.exists() or b.stat().st_mtime_ns < a.stat().st_mtime_ns]

    def realigner(self, header: Header) -> Realigner:
        return self.models.realigner(header)

    def note_progress(self, name: str, header: Header, phrases: list[Phrase]) -> None:
        self.checked.update(name, header, phrases)

    def close(self) -> None:
        for document in list(self._open.values()):
            document.wait()
        self._open.clear()
        self._claim.release(force=True)
