"""Transcribing files and folders."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from acrf.api.batch import BatchOptions, Item, output_names, work_through
from acrf.api.listening import Recording
from acrf.api.results import Batch, Transcript
from acrf.api.transcribing import transcribe_speaker, transcribe_turns
from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError
from acrf.io.audio import AUDIO_SUFFIXES, Clip, find_audio
from acrf.io.outputs import OutputFolder
from acrf.system.recogniser import Recogniser

_SUFFIXES = {"text": ".txt", "ctm": ".ctm", "json": ".json", "srt": ".srt", "textgrid": ".TextGrid", "eaf": ".eaf"}


def find_recordings(paths: Sequence[Path], options: BatchOptions) -> list[Item]:
    in_folder: dict[Path, bool] = {}
    for path in paths:
        found = find_audio(path) if path.is_dir() else [path]
        if not found:
            raise AcrfError(f"{path}: holds no audio ({', '.join(AUDIO_SUFFIXES)}). Check the path.")
        in_folder |= dict.fromkeys(found, path.is_dir())
    speaker = options.speaker_finder([path for path in paths if path.is_dir()])
    names = output_names(list(in_folder))
    return [Item(name, speaker(path, in_folder[path]), options.clip(Clip(path))) for path, name in names.items()]


def transcribe_files(
    recogniser: Recogniser, items: list[Item], unit: str, n_best: int, options: BatchOptions,
    output: Path | None, form: str, on_result: Callable[[Transcript | AcrfError], None],
) -> Batch[Transcript]:  # fmt: skip
    if form not in _SUFFIXES:
        raise AcrfError(f"there is no format '{form}'. Use one of {', '.join(_SUFFIXES)}.")
    folder = output and OutputFolder(output, [item.name + _SUFFIXES[form] for item in items])
    if form == "ctm":  # so that their lines, one file after another, are sorted
        items = sorted(items, key=lambda item: as_id(item.name))

    def transcribe(_: list[Item], recordings: list[Recording]) -> list[Transcript]:
        if options.speakers == "auto":
            return [transcribe_turns(recogniser, recording, unit, n_best) for recording in recordings]
        return transcribe_speaker(recogniser, recordings, unit, n_best)

    batch: Batch[Transcript] = Batch({}, [])
    for item, result in work_through(items, recogniser, transcribe, options.jobs, encoder=recogniser.encoder):
        if isinstance(result, AcrfError):
            batch.errors.append(result)
            if folder:
                folder.name_stale([item.name + _SUFFIXES[form]])
        else:
            batch.results[item.name] = result = replace(result, name=item.name)
            if folder:
                text = result.text + "\n" if form == "text" and not n_best else rendered(result, form, folder.path)
                folder.write(item.name + _SUFFIXES[form], text)
        on_result(result)
    return batch


def rendered(transcript: Transcript, form: str, folder: Path | None = None) -> str:
    if form != "text":
        return transcript.text_for(form, folder)
    ranked = [f"{transcript.name}-{rank} {option.text}" for rank, option in enumerate(transcript.alternatives, 1)]
    return "".join(f"{line.rstrip()}\n" for line in ranked or [f"{transcript.name} {transcript.text}"])
