"""Transcribing files and folders."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from acrf.batch.draft import STATE, refuse_if_corrected
from acrf.batch.drafting import draft_transcript, run_header
from acrf.batch.listing import BatchOptions, list_recordings
from acrf.batch.praat_clock import warn_of_mp3s
from acrf.batch.results import Batch
from acrf.batch.scheduler import work_through
from acrf.batch.search_index import IndexWriter, index_name
from acrf.errors import AcrfError
from acrf.features.recording import Recording
from acrf.io.data_dir import as_id
from acrf.io.outputs import OutputFolder
from acrf.recognise.result import Transcript
from acrf.recognise.transcriber import Transcriber
from acrf.system.loading import LoadedModel

_SUFFIXES = {
    "text": ".txt",
    "ctm": ".ctm",
    "json": ".json",
    "srt": ".srt",
    "vtt": ".vtt",
    "textgrid": ".TextGrid",
    "eaf": ".eaf",
}


def transcribe_files(
    model: LoadedModel,
    transcriber: Transcriber,
    paths: Sequence[Path],
    output: Path | None,
    *,
    form: str,
    options: BatchOptions,
    on_result: Callable[[Transcript | AcrfError], None],
) -> Batch[Transcript]:
    """Transcribe each recording, and write it in the `output` folder if there is one."""
    utterances = list_recordings(paths, options)
    if form not in _SUFFIXES:
        raise AcrfError(f"there is no format '{form}'. Use one of {', '.join(_SUFFIXES)}.")
    names = [utterance.recording for utterance in utterances]
    if output:
        refuse_if_corrected(output, names)
    folder = output and OutputFolder(output, [name + _SUFFIXES[form] for name in names])
    run = run_header("transcribe", model, {"vad": asdict(transcriber.extractor.vad)})
    rate = transcriber.extractor.front_end.sample_rate
    index = IndexWriter(model.stored.lexicon.phones, rate, has_words=transcriber.unit == "word")
    if output and transcriber.options.index:
        run = replace(run, index=index_name(names))
        (output / STATE / run.index).unlink(missing_ok=True)  # an interrupted run must not leave an earlier one's
    if folder and form == "textgrid":
        warn_of_mp3s(utterance.clip.path for utterance in utterances)
    if form == "ctm":  # so that their lines, one file after another, are sorted
        utterances.sort(key=lambda utterance: as_id(utterance.recording))

    def transcribe(_: object, recordings: list[Recording]) -> list[Transcript]:
        return transcriber.transcribe(recordings)

    batch: Batch[Transcript] = Batch({}, [])
    for utterance, result in work_through(utterances, transcriber.extractor, transcribe, options.jobs, is_pure=True):
        name = utterance.recording
        if isinstance(result, AcrfError):
            batch.errors.append(result)
            if folder:
                folder.name_stale([name + _SUFFIXES[form]])
        else:
            if run.index:
                index.add(name, result.lattices)
            batch.results[name] = result = replace(result, name=name, lattices=[])
            if folder:
                is_plain = form == "text" and not transcriber.options.n_best  # the file's name says whose it is
                folder.write(name + _SUFFIXES[form], result.text + "\n" if is_plain else result.text_for(form, output))
                draft_transcript(folder.path, form, result, utterance, run)
        on_result(result)
    if output and run.index:
        index.write(output, run.index)
    return batch
