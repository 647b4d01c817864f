"""Aligning a corpus."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, groupby
from pathlib import Path

from acrf.align.aligner import Aligner
from acrf.align.result import Alignment
from acrf.batch.aligned_folder import AlignedFolder
from acrf.batch.contact_language import with_contact_language
from acrf.batch.listing import BatchOptions, list_corpus, piped_audio
from acrf.batch.results import CorpusAlignment, MissingWord, RecordingAlignment
from acrf.batch.scheduler import work_through
from acrf.batch.synchronising import synchronised
from acrf.corpora.layouts import read_set
from acrf.corpora.tiers import describe_tiers
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.recording import Recording
from acrf.io.audio import probe
from acrf.io.data_dir import Utterance
from acrf.models import shipped_file
from acrf.system.loading import LoadedModel
from acrf.writing.letters_file import letters_text

_USE_UNIVERSAL = "the model english has heard only English. For other languages, try the model universal."


def align_corpus(
    model: LoadedModel,
    corpus: Path,
    output: AlignedFolder | None,
    *,
    aligner_of: Callable[[LoadedModel], Aligner],
    options: BatchOptions,
    on_result: Callable[[Alignment | AcrfError], None],
) -> CorpusAlignment:
    """Align each recording of a corpus, and write it as soon as it is done. The summaries are written last.

    `aligner_of` is given the model once that has the corpus's words.
    """
    if not corpus.exists():
        raise AcrfError(f"{corpus}: no such folder. Give a folder of recordings with their transcripts.")
    problems: list[str] = []
    with piped_audio(options, output.path if output else None) as piped:
        read = read_set(corpus, problems, options.encoding, piped, options.tiers, model.language)[1]
        utterances = list_corpus(corpus, read, options, problems)
        model, contact_speakers = with_contact_language(model, utterances, options.jobs)
        aligner = aligner_of(model)
        if aligner.vocabulary.foreign and model.path == shipped_file("english"):
            warnings.warn(_USE_UNIVERSAL, AcrfWarning, stacklevel=3)
        aligners = {speaker: aligner_of(model.in_own_language) for speaker in contact_speakers}
        utterances = synchronised(utterances, aligner, options.jobs)
        if output:
            output.open(model, aligner, [utterance.recording for utterance in utterances], contact_speakers)
        batch = CorpusAlignment(
            results={},
            errors=[],
            missing_words=[],
            tiers=describe_tiers(read),
            options=aligner.options,
            phone_map=aligner.vocabulary.stand_ins,
            letters=letters_text(model.learnt_letters.rows) if model.learnt_letters else "",
        )
        aligned = _align_recordings(aligner, aligners, utterances, options.jobs)
        for result in chain(map(AcrfError, problems), aligned):
            if isinstance(result, AcrfError):
                batch.errors.append(result)
            else:
                batch.results[result.name] = result
                if output:
                    output.write_recording(result)
            on_result(result)
    parts = (part for result in batch.results.values() for part in result.parts)
    oovs = Counter(word for utterance, part in parts if utterance.speaker not in aligners for word in part.guessed)
    entries = aligner.vocabulary.written(oovs)
    for word, count in oovs.most_common():
        batch.missing_words.append(MissingWord(word, count, " ".join(next(iter(entries[word])))))
    if output:
        output.write_summaries(batch)
    return batch


def _align_recordings(
    aligner: Aligner, by_speaker: dict[str, Aligner], utterances: list[Utterance], jobs: int | None
) -> Iterator[RecordingAlignment | AcrfError]:
    """The speakers in `by_speaker` have another aligner than the usual one."""

    def align(group: list[Utterance], recordings: list[Recording]) -> list[Alignment | AcrfError]:
        return by_speaker.get(group[0].speaker, aligner).align(recordings, [utterance.text for utterance in group])

    aligner.meet_words(utterance.text for utterance in utterances if utterance.speaker not in by_speaker)
    results = work_through(utterances, aligner.extractor, align, jobs, is_pure=True)
    for _, of_recording in groupby(results, lambda pair: pair[0].recording):
        parts = []
        for utterance, result in of_recording:
            if not isinstance(result, AcrfError):
                parts.append((utterance, result))
            elif utterance.clip.end:
                yield AcrfError(f"{result} (from {utterance.clip.start:g} s)")
            else:
                yield result
        if parts:
            yield RecordingAlignment.of(parts, probe(utterance.clip.path, utterance.clip.track)[0])
