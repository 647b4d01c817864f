"""A bounded sample of a corpus, to learn its letters from."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from acrf.adaptation.spelling import Sample, for_transcripts
from acrf.batch.scheduler import work_through
from acrf.features.recording import FeatureExtractor, Recording
from acrf.io.data_dir import Utterance
from acrf.system.loading import LoadedModel

_CHARACTERS = 8000  # of transcript: about ten minutes of speech
_MOST_SPEAKERS = 8  # unless they say too little, so that each has enough speech to be adapted to
_RARE = 20  # times in the sample. An utterance with a letter that is rarer still is worth going beyond the bound for


def for_corpus(model: LoadedModel, utterances: Sequence[Utterance], jobs: int | None) -> LoadedModel:
    """The model with a pronunciation for every word of a corpus."""
    extractor = model.stored.feature_extractor(band_energies=True)
    texts = [utterance.text for utterance in utterances]
    return for_transcripts(model, texts, lambda: _read_sample(utterances, extractor, jobs))


def _read_sample(utterances: Sequence[Utterance], extractor: FeatureExtractor, jobs: int | None) -> Sample:
    """What cannot be read is left out in silence, since it is reported when the whole corpus is read."""
    chosen = _sample(utterances)
    order = {utterance: at for at, utterance in enumerate(chosen)}
    groups: dict[int, tuple[Sequence[Recording], Sequence[str]]] = {}

    def keep(group: list[Utterance], recordings: list[Recording]) -> list[None]:
        groups[order[group[0]]] = recordings, [utterance.text for utterance in group]
        return [None] * len(group)

    for _ in work_through(chosen, extractor, keep, jobs):
        pass
    return [groups[at] for at in sorted(groups)]


def _sample(utterances: Sequence[Utterance]) -> list[Utterance]:
    """The speakers who say most, in equal shares; and then utterances that have rare letters."""
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.speaker].append(utterance)
    share = _CHARACTERS / min(len(speakers), _MOST_SPEAKERS)
    letters = Counter[str]()
    chosen = set()
    for said in sorted(speakers.values(), key=lambda said: -sum(len(utterance.text) for utterance in said)):
        enough = min(letters.total() + share, _CHARACTERS)
        for utterance in said:
            if letters.total() < enough:
                chosen.add(utterance)
                letters.update(utterance.text.lower())
    for utterance in utterances:
        has_rare_letter = any(letters[c] < _RARE and c.isalpha() for c in set(utterance.text.lower()))
        if has_rare_letter and utterance not in chosen and letters.total() < 1.5 * _CHARACTERS:
            chosen.add(utterance)
            letters.update(utterance.text.lower())
    return [utterance for utterance in utterances if utterance in chosen]
