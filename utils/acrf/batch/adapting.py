"""Fitting a model to a user's corpus, and to the boundaries that they have corrected."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from acrf.adaptation.corrections import Marked, cross_validated, learn_boundaries, phone_classes
from acrf.adaptation.new_language import with_graphs, with_lexicon
from acrf.adaptation.retuning import parted, retuned
from acrf.adaptation.rounds import AdaptationCorpus, Fitting, Group, align_in_rounds
from acrf.align.aligner import Aligner
from acrf.arrays import Floats
from acrf.batch.listing import BatchOptions, list_corpus, piped_audio
from acrf.batch.sampling import for_corpus
from acrf.batch.scheduler import work_through
from acrf.corpora.layouts import read_set
from acrf.errors import AcrfError, first_few, name_some
from acrf.evaluation.boundary_scores import BoundaryScores, Miss, score_table
from acrf.evaluation.references import References
from acrf.features.recording import Recording
from acrf.io import store
from acrf.io.data_dir import Utterance
from acrf.io.outputs import OutputFolder
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import available_cores
from acrf.system.boundary_model import BoundaryModel
from acrf.system.loading import LoadedModel
from acrf.system.recogniser import Recogniser
from acrf.system.vocabulary import Vocabulary
from acrf.timebase import tick_step
from acrf.writing.letters_file import learnt_letters_note, letters_text

_LEAST_MARKS = 30  # corrected boundaries, to learn from


@dataclass(frozen=True, kw_only=True)
class AdaptationReport:
    """What adapting did. `str` gives what `acrf adapt` prints."""

    path: Path  # of the new model
    minutes: float  # of speech that it learnt from
    new_phones: list[str]
    before: BoundaryScores | None  # the old model's errors at the corrected boundaries
    after: BoundaryScores | None  # the new one's, each from a model that had not seen that correction
    problems: list[str]  # with recordings and references that were left out

    def __str__(self) -> str:
        lines = []
        if self.new_phones:
            lines.append(f"New phones: {name_some(self.new_phones, 60)}.")
        if self.before and self.after:
            lines.append("At your boundaries, by cross-validation:")
            lines += score_table({"before": self.before, "after": self.after})
            if self.after.mean_ms >= self.before.mean_ms:
                lines.append("The new model places them no better. Correct more, or keep the old.")
        return "\n".join([*lines, f"Wrote {self.path}, fitted to {self.minutes:.1f} minutes of speech."])


def adapt_to_corpus(
    model: LoadedModel,
    root: Path,
    output: Path,
    *,
    reference: Path | None,
    options: BatchOptions,
    on_progress: Callable[[str], None],
) -> AdaptationReport:
    """Fit the model to the corpus at `root`, and to any `reference` folder of corrections, and write it."""
    if not root.exists():
        raise AcrfError(f"{root}: no such folder. Give a folder of recordings with their transcripts.")
    if output.exists() and output.samefile(model.path):
        raise AcrfError(f"{output}: is the model to start from. Give the new one another name.")
    folder = OutputFolder(output.parent, [output.name])
    problems: list[str] = []
    with piped_audio(options, None) as piped:
        read = read_set(root, problems, options.encoding, piped, options.tiers)[1]
        utterances = list_corpus(root, read, options, problems)
        references = References(reference, utterances, options.encoding, problems) if reference else None
        model = for_corpus(model, utterances, options.jobs)
        old = Aligner(model.for_aligning, model.vocabulary)
        if model.learnt_letters:
            letters = output.with_suffix(".letters.tsv")
            folder.write(letters.name, letters_text(model.learnt_letters.rows))
            on_progress(learnt_letters_note(letters))
        on_progress(f"Reading {len(utterances)} utterances.")
        groups = _read_groups(utterances, old.recogniser, options.jobs, problems)
    corpus = AdaptationCorpus(root, groups, problems, options.jobs or available_cores())
    old_marks = _marked(corpus, old, references) if references else {}

    sentences = [words for utterance in utterances if (words := old.vocabulary.speller.sentence(utterance.text))]
    start = with_lexicon(old.recogniser, old.vocabulary, sentences)
    new = Aligner(start, Vocabulary(start.lexicon, start.letters, writing=start.writing))
    fitting = align_in_rounds(new, corpus, foreign=old.vocabulary.foreign, on_progress=on_progress)
    recogniser = fitting.recogniser()
    new = replace(new, recogniser=recogniser)
    before = after = None
    if references:
        marks = _marked(corpus, new, references)
        on_progress("Learning from the corrected boundaries.")
        prior = _boundary_model(recogniser)
        classes = phone_classes(recogniser.aligning_system.monophone_gmm, recogniser.lexicon.phones)
        parts = list(marks.values())
        possible = sum(map(references.boundaries, marks))
        old_errors = {
            u: marked.errors(_boundary_model(old.recogniser)) for u, marked in old_marks.items() if u in marks
        }
        new_errors = dict(zip(marks, cross_validated(parts, [u.speaker for u in marks], prior, classes)))
        before = _scores(old_errors, possible, recogniser)
        after = _scores(new_errors, possible, recogniser)
        recogniser = replace(recogniser, boundaries=learn_boundaries(Marked.joined(parts), prior, classes))

    recogniser = _with_new_scales(
        with_graphs(recogniser, old.vocabulary, sentences), fitting, old.vocabulary, on_progress
    )
    with folder.writing(output.name):
        store.save(output, recogniser, compact=True)
    return AdaptationReport(
        path=output,
        minutes=fitting.seconds / 60,
        new_phones=[phone for phone in recogniser.lexicon.phones if phone not in old.recogniser.lexicon.phones],
        before=before,
        after=after,
        problems=list(dict.fromkeys(problems)),
    )


def _with_new_scales(
    recogniser: Recogniser, fitting: Fitting, vocabulary: Vocabulary, on_progress: Callable[[str], None]
) -> Recogniser:
    """A trial learns from most of the speech and its text. The scales that suit it on the rest suit the model too."""
    if not (recogniser.decodings and (parts := parted(fitting.speakers))):
        return recogniser
    on_progress("Tuning its scales.")
    learnt, held_out = parts
    sentences = [list(example.words) for spoken in learnt for example in spoken]
    decoders = {decoding.system for decoding in recogniser.decodings.values()}
    start = replace(fitting.start, systems={name: fitting.start.systems[name] for name in decoders})
    if vocabulary.foreign:  # new speech will have words that the corpus lacks
        unseen = {word for spoken in held_out for example in spoken for word in example.words}.difference(*sentences)
        entries = start.lexicon.entries(word for word in start.lexicon.words if word not in unseen)
        start = replace(start, lexicon=Lexicon.build(entries, start.lexicon.phones))
    trial = with_graphs(replace(fitting, start=start, speakers=learnt).recogniser(), vocabulary, sentences)
    weights = retuned(trial, recogniser.lexicon, held_out, by_letters=vocabulary.foreign or recogniser.letters)
    decodings = {unit: replace(decoding, weights=weights[unit]) for unit, decoding in recogniser.decodings.items()}
    return replace(recogniser, decodings=decodings)


def _read_groups(
    utterances: list[Utterance], recogniser: Recogniser, jobs: int | None, problems: list[str]
) -> list[Group]:
    """The utterances with their features, in the groups that adapt together."""
    groups: list[Group] = []

    def keep(group: list[Utterance], recordings: list[Recording]) -> list[None]:
        groups.append(list(zip(group, recordings)))
        return [None] * len(group)

    extractor = recogniser.feature_extractor(band_energies=True, encoded=True)
    problems += [str(problem) for _, problem in work_through(utterances, extractor, keep, jobs) if problem]
    order = {utterance: at for at, utterance in enumerate(utterances)}
    return sorted(groups, key=lambda group: order[group[0][0]])


def _marked(corpus: AdaptationCorpus, aligner: Aligner, references: References) -> dict[Utterance, Marked]:
    """The corrected utterances, with the user's marks matched to this aligner's boundaries."""
    groups = [group for group in corpus.groups if any(utterance in references for utterance, _ in group)]
    marked = {}
    for utterance, aligned in (pair for group in corpus.aligned(aligner, groups) for pair in group):
        is_usable = utterance in references and any(aligned.phone_spans())
        if is_usable and (ticks := references.marks(utterance, aligned)) is not None:
            marked[utterance] = Marked.of(aligned.refinement, ticks)
    if (count := sum(each.known for each in marked.values())) < _LEAST_MARKS:
        raise AcrfError(
            f"{references.root}: has {count} boundaries that match the corpus, and {_LEAST_MARKS} are needed."
            f"{first_few(corpus.problems)}"
        )
    return marked


def _boundary_model(recogniser: Recogniser) -> BoundaryModel:
    return recogniser.boundaries or BoundaryModel.usual(len(recogniser.lexicon.phones))


def _scores(errors: dict[Utterance, Floats], possible: int, recogniser: Recogniser) -> BoundaryScores:
    """The figures for errors in ticks."""
    tick_ms = 1000 * tick_step(recogniser.aligning_system.front_end.sample_rate)
    misses = [Miss(utterance.recording, "", tick_ms * tick) for utterance, ticks in errors.items() for tick in ticks]
    return BoundaryScores.of(misses, possible)
