"""Giving the words of some transcripts their sounds, where no lexicon has them: by table, by language or by ear."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from acrf.adaptation.letter_learning import learn_letters
from acrf.align.aligner import Aligner
from acrf.align.options import AlignerOptions
from acrf.align.utterance import AlignedUtterance
from acrf.errors import AcrfError
from acrf.features.recording import Recording
from acrf.system.loading import LoadedModel
from acrf.system.spelt_lexicon import from_table, words_of
from acrf.writing.letter_table import LetterTable

Sample = list[tuple[Sequence[Recording], Sequence[str]]]  # recordings that adapt together, with their transcripts
_UNVERIFIED = AlignerOptions(sure_evidence=-math.inf)  # confidences are slow, and play no part in learning letters


def for_transcripts(model: LoadedModel, texts: Sequence[str], read_sample: Callable[[], Sample]) -> LoadedModel:
    """The model with a pronunciation for every word of the texts. The sample is read only if letters must be learnt."""
    if model.spells:
        return model.spelling_out(texts)
    if not model.needs_letters(texts):
        return model
    sample = read_sample()
    # Only the sample's words are spelt out in each round, and rules wait until the letters are known.
    usual = model.usual_letters(texts)
    words = words_of([text for _, transcripts in sample for text in transcripts], usual.writing, model.lexicons)
    plain = replace(model, files=replace(model.files, rules=None))

    def align(table: LetterTable) -> Iterator[AlignedUtterance]:
        spelt = replace(plain, spelt=from_table(table, words, model.sounds))
        aligner = Aligner(spelt.for_aligning, spelt.vocabulary, _UNVERIFIED)
        for recordings, transcripts in sample:
            yield from (
                each for each in aligner.align_frames(recordings, transcripts) if not isinstance(each, AcrfError)
            )

    return model.with_learnt_letters(learn_letters(usual, model.sounds, align), texts)
