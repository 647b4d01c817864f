"""`acrf transcribe`"""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from acrf.api.listening import Recording
from acrf.api.model import load_recogniser
from acrf.api.results import Transcript
from acrf.api.transcribing import transcribe_speaker
from acrf.cli import complain, formats
from acrf.cli.batch import Item, channel_of, output_names, speaker_finder, work_through
from acrf.cli.outputs import OutputFolder
from acrf.errors import AcrfError
from acrf.io.audio import AUDIO_SUFFIXES, Clip, find_audio
from acrf.io.files import write_text
from acrf.io.textgrid import write_tiers

_SUFFIXES = {"text": ".txt", "ctm": ".ctm", "json": ".json", "srt": ".srt", "textgrid": ".TextGrid"}


def main(arguments: Namespace) -> int:
    unit, form = "phone" if arguments.phones else "word", arguments.format
    recogniser = load_recogniser(arguments.model, arguments.lexicon, arguments.lm, arguments.encoding)
    items = _find_items(arguments)
    if not arguments.output and (form == "textgrid" or (form == "srt" and len(items) > 1)):
        raise AcrfError(f"--format {form} makes a file for each recording. Name a folder with --output.")
    output = arguments.output and OutputFolder(arguments.output, [item.name + _SUFFIXES[form] for item in items])

    def transcribe(_: list[Item], recordings: list[Recording]) -> list[Transcript]:
        return transcribe_speaker(recogniser, recordings, unit, arguments.n_best)

    failed = 0
    front_end = recogniser.systems[recogniser.aligner].front_end
    for item, result in work_through(items, front_end, transcribe, arguments.nj):
        if isinstance(result, AcrfError):
            complain(f"skipped: {result}")
            failed += 1
        elif not output:
            print(_render(item.name, result, form), end="", flush=True)
        elif form == "textgrid":
            tiers = {f"{unit}s": formats.intervals(result.words)}
            write_tiers(output.claim(item.name + _SUFFIXES[form]), tiers, result.duration)
        else:
            text = result.text + "\n" if form == "text" and not arguments.n_best else _render(item.name, result, form)
            write_text(output.claim(item.name + _SUFFIXES[form]), text)
    if failed:
        complain(f"{failed} of {len(items)} files could not be transcribed.")
    return int(failed > 0)


def _find_items(arguments: Namespace) -> list[Item]:
    in_folder: dict[Path, bool] = {}
    for path in arguments.audio:
        found = find_audio(path) if path.is_dir() else [path]
        if not found:
            raise AcrfError(f"{path}: holds no audio ({', '.join(AUDIO_SUFFIXES)}). Check the path.")
        in_folder |= dict.fromkeys(found, path.is_dir())
    speaker = speaker_finder(arguments, [path for path in arguments.audio if path.is_dir()])
    return [
        Item(name, speaker(path, in_folder[path]), Clip(path, channel=channel_of(arguments)))
        for path, name in output_names(list(in_folder)).items()
    ]


def _render(name: str, transcript: Transcript, form: str) -> str:
    if form == "ctm":
        return formats.ctm(name, transcript.words)
    if form == "srt":
        return formats.srt(transcript.words)
    if form == "json":
        return json.dumps({"id": name, "text": transcript.text, **asdict(transcript)}, ensure_ascii=False) + "\n"
    ranked = [f"{name}-{rank} {option.text}" for rank, option in enumerate(transcript.alternatives, 1)]
    return "".join(f"{line.rstrip()}\n" for line in ranked or [f"{name} {transcript.text}"])
