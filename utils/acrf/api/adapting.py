"""Fitting a model to a user's recordings, and to the boundaries that they have corrected."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.adaptation.corrections import Marked, cross_validated, learn_boundaries, phone_classes
from acrf.adaptation.fitting import AdaptationExample, fitted
from acrf.api.aligning import Found, find_words
from acrf.api.batch import BatchOptions, Item, work_through
from acrf.api.corpus_items import list_items
from acrf.api.listening import Recording
from acrf.api.model import Model, load
from acrf.api.new_language import with_graphs, with_lexicon
from acrf.api.references import References
from acrf.api.review import MISMATCH
from acrf.api.vocabulary import Vocabulary
from acrf.corpora.layouts import read_set
from acrf.errors import AcrfError, first_few, name_some
from acrf.evaluation.boundary_scores import BoundaryScores, Miss, score_table
from acrf.features.vad import with_pauses
from acrf.io import store
from acrf.io.outputs import OutputFolder
from acrf.io.paths import PathLike
from acrf.lang.triphone_graph import UNLABELLED
from acrf.models import model_file
from acrf.pipeline.jobs import available_cores
from acrf.system.recogniser import Recogniser
from acrf.system.refinement import BoundaryModel
from acrf.timebase import FRAME_SECONDS, frame_step

_ROUNDS, _FOREIGN_ROUNDS = 2, 4  # of aligning and fitting
_LEAST_SECONDS, _LEAST_MARKS = 10, 30
_Group = list[tuple[Item, Recording]]  # which adapt together


@dataclass(frozen=True)
class Adaptation:
    """`str` gives what `acrf adapt` prints."""

    path: Path  # of the new model
    minutes: float  # of speech that it learnt from
    new_phones: list[str]
    before: BoundaryScores | None  # the old model's errors at the corrected boundaries
    after: BoundaryScores | None  # the new one's, each from a model that had not seen that correction
    problems: list[str]  # with recordings and references that were left out

    @property
    def model(self) -> Model:
        return load(self.path)

    def __str__(self) -> str:
        lines = [f"New phones: {name_some(self.new_phones, 60)}."] * bool(self.new_phones)
        if self.before and self.after:
            lines += [
                "At your boundaries, by cross-validation:",
                *score_table({"before": self.before, "after": self.after}),
            ]
            lines += ["The new model places them no better. Correct more, or keep the old."] * (
                self.after.mean_ms >= self.before.mean_ms
            )
        return "\n".join([*lines, f"Wrote {self.path}, fitted to {self.minutes:.1f} minutes of speech."])


def adapt(
    model: PathLike, corpus: PathLike, output: PathLike, *, reference: PathLike | None = None,
    lexicon: PathLike | None = None, extra_lexicon: PathLike | None = None, phone_map: PathLike | None = None,
    tiers: Sequence[str] = (), speakers: str | None = None, utt2spk: PathLike | None = None, channel: int | None = None,
    encoding: str = "", jobs: int | None = None, on_progress: Callable[[str], None] = lambda _: None,
) -> Adaptation:  # fmt: skip
    """What `acrf adapt` does. `reference` is a folder of corrected alignments of some of the corpus's recordings."""
    corpus, output, problems = Path(corpus), Path(output), list[str]()
    old = load(model, lexicon=lexicon, extra_lexicon=extra_lexicon, phone_map=phone_map, encoding=encoding)
    if not corpus.exists():
        raise AcrfError(f"{corpus}: no such folder. Give a folder of recordings with their transcripts.")
    if output.exists() and output.samefile(model_file(Path(model))):
        raise AcrfError(f"{output}: is the model to start from. Give the new one another name.")
    folder = OutputFolder(output.parent, [output.name])
    options = BatchOptions(speakers, Path(utt2spk) if utt2spk else None, channel, encoding, jobs)
    tiers = [tiers] if isinstance(tiers, str) else tiers
    items = list(list_items(corpus, read_set(corpus, problems, encoding, None, tiers)[1], options, tiers, problems))
    references = References(Path(reference), items, encoding, problems) if reference else None
    on_progress(f"Reading {len(items)} utterances.")
    work = _Work(_listen(items, old._stored, jobs, problems), references, problems, jobs or available_cores())

    before = work.marked(old._stored, old._vocabulary, reference)
    sentences = [words for item in items if (words := old._vocabulary.speller.sentence(item.text))]
    start = recogniser = with_lexicon(old._stored, old._vocabulary, sentences)
    vocabulary, aligner = Vocabulary(start.lexicon, start.letters, writing=start.writing), start.aligner
    rounds = _FOREIGN_ROUNDS if old._vocabulary.foreign else _ROUNDS
    for round_ in range(1, rounds + 1):
        on_progress(f"Aligning and fitting, round {round_} of {rounds}.")
        heard = work.heard(recogniser, vocabulary, corpus, is_last=round_ == rounds)
        # In another language, the old model is only a place to start from.
        prior = start.systems | recogniser.systems if old._vocabulary.foreign else start.systems
        names = start.systems if round_ == rounds else [aligner]
        recogniser = replace(start, systems={name: fitted(prior[name], heard) for name in names})
    if old._vocabulary.foreign:  # its phones are its own now, though it knows them from little speech
        systems = {name: replace(s, allowance=s.allowance / 2) for name, s in recogniser.systems.items()}
        recogniser = replace(recogniser, systems=systems)
    errors: list[BoundaryScores | None] = [None, None]
    if after := work.marked(recogniser, vocabulary, reference):
        on_progress("Learning from the corrected boundaries.")
        assert references
        recogniser, errors = _with_boundaries(recogniser, old._stored, before, after, references)
    with folder.writing(output.name):
        store.save(output, with_graphs(recogniser, old._vocabulary, sentences), compact=True)
    minutes = sum(int(own.trusted.sum()) for speaker in heard for own in speaker) * FRAME_SECONDS / 60
    new = [phone for phone in recogniser.lexicon.phones if phone not in old._stored.lexicon.phones]
    return Adaptation(output, minutes, new, errors[0], errors[1], list(dict.fromkeys(problems)))


def _listen(items: list[Item], recogniser: Recogniser, jobs: int | None, problems: list[str]) -> list[_Group]:
    groups: list[_Group] = []

    def keep(group: list[Item], recordings: list[Recording]) -> list[None]:
        groups.append(list(zip(group, recordings)))
        return [None] * len(group)

    heard = work_through(items, recogniser, keep, jobs, closely=True, encoder=recogniser.encoder)
    problems += [str(problem) for _, problem in heard if problem]
    order = {item: at for at, item in enumerate(items)}
    return sorted(groups, key=lambda group: order[group[0][0]])


class _Work(NamedTuple):
    groups: list[_Group]
    references: References | None
    problems: list[str]
    jobs: int

    def heard(
        self, recogniser: Recogniser, vocabulary: Vocabulary, corpus: Path, is_last: bool
    ) -> list[list[AdaptationExample]]:
        """Each speaker's utterances, but for those whose words do not fit. Those may fit in a later round."""
        speakers, seconds = [], 0.0
        for found in self._found(self.groups, recogniser, vocabulary):
            judged = [(own, _fits(own)) for _, own in found]
            speakers.append([_heard(own, recogniser.boundaries) for own, fits in judged if fits])
            seconds += FRAME_SECONDS * sum(int(own.trusted.sum()) for own in speakers[-1])
            unfit = (own for own, fits in judged if is_last and not fits and not own.is_brief)
            self.problems.extend(
                f"{own.recording.name}: does not match its transcript. Check the two." for own in unfit
            )
        if seconds < _LEAST_SECONDS or 2 * sum(map(len, speakers)) < sum(map(len, self.groups)):
            details = first_few(self.problems)
            raise AcrfError(
                f"{corpus}: only {sum(map(len, speakers))} utterances, of {seconds:.0f} s, match their transcripts. "
                f"Give more, or a lexicon of their language; `acrf align` shows which do not match.{details}"
            )
        return list(filter(None, speakers))

    def marked(self, recogniser: Recogniser, vocabulary: Vocabulary, root: PathLike | None) -> dict[Item, Marked]:
        if (references := self.references) is None:
            return {}
        groups = [group for group in self.groups if any(item in references for item, _ in group)]
        found = (pair for own in self._found(groups, recogniser, vocabulary) for pair in own if pair[0] in references)
        marks = ((item, own, references.marks(item, own)) for item, own in found if own.phones)
        marked = {item: Marked.of(own.refinement, ticks) for item, own, ticks in marks if ticks is not None}
        if (count := sum(own.known for own in marked.values())) < _LEAST_MARKS:
            details = first_few(self.problems)
            raise AcrfError(
                f"{root}: has {count} boundaries that match the corpus, and {_LEAST_MARKS} are needed.{details}"
            )
        return marked

    def _found(
        self, groups: list[_Group], recogniser: Recogniser, vocabulary: Vocabulary
    ) -> list[list[tuple[Item, Found]]]:
        def find(group: _Group) -> list[tuple[Item, Found | AcrfError]]:
            items, recordings = zip(*group)
            system = recogniser.systems[recogniser.aligner]
            return list(zip(items, find_words(system, vocabulary, recordings, [item.text for item in items])))

        with ThreadPoolExecutor(self.jobs) as pool:
            results = list(pool.map(find, groups))
        self.problems.extend(str(own) for group in results for _, own in group if isinstance(own, AcrfError))
        return [[(item, own) for item, own in group if isinstance(own, Found)] for group in results]


def _fits(found: Found) -> bool:
    return bool(np.mean(found.confidences()) >= MISMATCH)


def _heard(found: Found, boundaries: BoundaryModel | None) -> AdaptationExample:
    """The states keep their usual lag behind the boundaries."""
    refinement, word = found.refinement, found.aligned.timing.word
    alignment = refinement.alignment(refinement.ticks(boundaries) + 2 * refinement.system.lag)
    return AdaptationExample(
        found.aligned.cepstra, alignment, with_pauses(word >= 0) & (word != UNLABELLED), found.recording.encoded
    )


def _with_boundaries(
    new: Recogniser, old: Recogniser, before: dict[Item, Marked], after: dict[Item, Marked], references: References
) -> tuple[Recogniser, list[BoundaryScores | None]]:
    start, earlier = (r.boundaries or BoundaryModel.usual(len(r.lexicon.phones)) for r in (new, old))
    classes, parts = phone_classes(new.systems[new.aligner].broad, new.lexicon.phones), list(after.values())
    errors = (
        {item: own.errors(earlier) for item, own in before.items() if item in after},
        dict(zip(after, cross_validated(parts, [item.speaker for item in after], start, classes))),
    )
    scores: list[BoundaryScores | None] = []
    tick_ms = 500 * frame_step(new.systems[new.aligner].front_end.sample_rate)
    for own in errors:
        misses = [Miss(item.name, "", tick_ms * tick) for item, ticks in own.items() for tick in ticks]
        scores.append(BoundaryScores.of(misses, sum(map(references.boundaries, after))))
    return replace(new, boundaries=learn_boundaries(Marked.joined(parts), start, classes)), scores
