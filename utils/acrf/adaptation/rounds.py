"""Fitting a model to a corpus in rounds: align it, fit the model to what matches, and align again."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.adaptation.fitting import AdaptationExample, fitted
from acrf.align.aligner import Aligner
from acrf.align.utterance import AlignedUtterance
from acrf.arrays import Floats
from acrf.errors import AcrfError, first_few
from acrf.features.front_end import normalise_speaker
from acrf.features.recording import Recording, further_inputs
from acrf.io.data_dir import Utterance
from acrf.system.recogniser import Recogniser
from acrf.timebase import TICKS_A_FRAME, Seconds, as_seconds

Group = list[tuple[Utterance, Recording]]  # which adapt together
_ROUNDS = 2
_FOREIGN_ROUNDS = 4  # since its first alignments are rougher
_LEAST_SPEECH: Seconds = 10


@dataclass(frozen=True)
class AdaptationCorpus:
    """A corpus's features, held in memory. What cannot be used is added to `problems`."""

    path: Path
    groups: list[Group]
    problems: list[str]
    jobs: int

    def aligned(self, aligner: Aligner, groups: Sequence[Group]) -> list[list[tuple[Utterance, AlignedUtterance]]]:
        """Those of each group's utterances that can be aligned."""

        def align(group: Group) -> list[tuple[Utterance, AlignedUtterance | AcrfError]]:
            utterances, recordings = zip(*group)
            return list(zip(utterances, aligner.align_frames(recordings, [u.text for u in utterances])))

        with ThreadPoolExecutor(self.jobs) as pool:
            results = list(pool.map(align, groups))
        self.problems.extend(str(result) for group in results for _, result in group if isinstance(result, AcrfError))
        return [[(u, result) for u, result in group if not isinstance(result, AcrfError)] for group in results]

    def examples(self, aligner: Aligner, *, is_last: bool) -> list[list[AdaptationExample]]:
        """Each speaker's utterances, but for those whose words do not fit. Those may fit in a later round."""
        speakers = []
        for group in self.aligned(aligner, self.groups):
            examples = []
            utterances = [aligned for _, aligned in group]
            further = further_inputs([(utterance.recording, slice(None)) for utterance in utterances])
            for (listed, utterance), cepstra, encoded in zip(group, _normalised(utterances), further):
                if np.mean(utterance.confidences()) >= aligner.options.mismatch_confidence:
                    words = aligner.vocabulary.speller.sentence(listed.text)
                    examples.append(_example(utterance, cepstra, encoded, aligner)._replace(words=words))
                elif is_last:
                    self.problems.append(f"{utterance.recording.name}: does not match its transcript. Check the two.")
            speakers.append(examples)
        matching = sum(map(len, speakers))
        if (seconds := _seconds_in(speakers)) < _LEAST_SPEECH or 2 * matching < sum(map(len, self.groups)):
            raise AcrfError(
                f"{self.path}: only {matching} utterances, of {seconds:.0f} s, match their transcripts. Give more, or "
                f"a lexicon of their language; `acrf align` shows which do not match.{first_few(self.problems)}"
            )
        return list(filter(None, speakers))


@dataclass(frozen=True)
class Fitting:
    """What the last round fits, and to what."""

    start: Recogniser
    speakers: list[list[AdaptationExample]]
    foreign: bool

    @property
    def seconds(self) -> Seconds:
        return _seconds_in(self.speakers)

    def recogniser(self) -> Recogniser:
        systems = {name: fitted(system, self.speakers) for name, system in self.start.systems.items()}
        if self.foreign:  # its phones are its own now, though it knows them from little speech
            systems = {name: replace(system, allowance=system.allowance / 2) for name, system in systems.items()}
        return replace(self.start, systems=systems)


def align_in_rounds(
    aligner: Aligner, corpus: AdaptationCorpus, *, foreign: bool, on_progress: Callable[[str], None]
) -> Fitting:
    """Fit the aligner's Gaussians to the corpus, and align it again with those. Networks wait for the last round."""
    start = aligner.recogniser
    rounds = _FOREIGN_ROUNDS if foreign else _ROUNDS
    for number in range(1, rounds + 1):
        on_progress(f"Aligning and fitting, round {number} of {rounds}.")
        examples = corpus.examples(aligner, is_last=number == rounds)
        # In another language, the old model is only a place to start from.
        prior = aligner.recogniser if foreign else start
        if number < rounds:
            system = fitted(prior.aligning_system, examples, networks=False)
            aligner = replace(aligner, recogniser=replace(start, systems=start.systems | {start.aligner: system}))
    return Fitting(prior, examples, foreign)


def _normalised(utterances: list[AlignedUtterance]) -> list[Floats]:
    """A speaker's cepstra as transcribing will see them, which is without the aligner's VTLN."""
    counted = [utterance.found.transcribed for utterance in utterances]
    return normalise_speaker([u.recording.cepstra for u in utterances], counted, steadied=True) if utterances else []


def _example(
    utterance: AlignedUtterance, cepstra: Floats, encoded: Floats | None, aligner: Aligner
) -> AdaptationExample:
    """The utterance with refined boundaries. The states keep their usual lag behind them."""
    refinement = utterance.refinement
    ticks = refinement.ticks(aligner.recogniser.boundaries) + TICKS_A_FRAME * refinement.system.lag
    trusted = refinement.found.transcribed
    untranscribed = refinement.found.in_filler & utterance.recording.speech
    is_whole = untranscribed.sum() < aligner.options.least_untranscribed
    return AdaptationExample(cepstra, refinement.alignment(ticks), trusted, encoded, is_whole=is_whole)


def _seconds_in(speakers: list[list[AdaptationExample]]) -> Seconds:
    return as_seconds(sum(int(example.trusted.sum()) for examples in speakers for example in examples))
