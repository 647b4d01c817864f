"""Folders of audio, with transcripts beside it: one for each file, or LibriSpeech's one for each chapter."""

from collections import Counter
from pathlib import Path

from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance, read_table
from acrf.io.text import read_text
from acrf.io.textgrid import read_tiers

TRANSCRIPT_SUFFIXES = (".lab", ".txt", ".textgrid")
ALIGNMENT_TIERS = ("words", "phones")


def transcripts_beside(audio: list[Path]) -> dict[Path, Path]:
    """The transcript of each recording that has one."""
    listed = {
        (path.parent, path.stem, path.suffix.lower()): path
        for folder in {path.parent for path in audio}
        for path in folder.iterdir()
    }
    return {
        path: listed[key]
        for path in audio
        for suffix in reversed(TRANSCRIPT_SUFFIXES)
        if (key := (path.parent, path.stem, suffix)) in listed
    }


def spoken_tiers(names: list[str]) -> list[str]:
    """The tiers of a TextGrid that hold utterances, and not notes or an earlier alignment."""
    others = [name for name in names if not name.lower().endswith((*ALIGNMENT_TIERS, "notes", "comments"))]
    return others or [name for name in names if name.lower().endswith("words")]


def read_folder(root: Path, problems: list[str], encoding: str) -> list[Utterance]:
    """The speaker is the sub-folder, the TextGrid's tier if it has several, or else the recording."""
    audio = find_audio(root)
    transcripts = transcripts_beside(audio)
    stems = Counter(as_id(path.stem) for path in transcripts)
    utterances = []
    for path in audio:
        if path not in transcripts:
            problems.append(f"{path}: has no transcript. Put a .txt, .lab or .TextGrid of the same name beside it.")
            continue
        inside = path.relative_to(root).with_suffix("").parts
        name = as_id(path.stem if stems[as_id(path.stem)] == 1 else "-".join(inside))
        speaker = as_id("-".join(inside[:-1])) or name
        try:
            if transcripts[path].suffix.lower() != ".textgrid":
                utterances.append(Utterance(name, speaker, Clip(path), read_text(transcripts[path], encoding)))
                continue
            tiers = read_tiers(transcripts[path], encoding)
            spoken = spoken_tiers(list(tiers))
            intervals = sorted((interval, tier) for tier in spoken for interval in tiers[tier])
            for number, ((start, end, text), tier) in enumerate(intervals, 1):
                who = speaker if len(spoken) == 1 else as_id(f"{speaker}-{tier}")
                utterances.append(Utterance(f"{name}-{number:04d}", who, Clip(path, start, end), text))
        except AcrfError as problem:
            problems.append(str(problem))
    heard = {path.with_suffix("") for path in audio}
    for folder in sorted({path.parent for path in audio}):
        for path in sorted(folder.iterdir()):
            own = path.name.lower().startswith((".", "lexicon", "readme", "licen", "lm_text"))
            if path.suffix.lower() in TRANSCRIPT_SUFFIXES and path.with_suffix("") not in heard and not own:
                problems.append(f"{path}: has no audio of the same name. Add it, or remove the transcript.")
    return utterances


def read_librispeech(root: Path, problems: list[str], encoding: str) -> list[Utterance]:
    audio = {path.stem: path for path in reversed(find_audio(root))}
    utterances = []
    for listing in sorted(root.rglob("[!.]*.trans.txt")):
        for key, (text, place) in read_table(listing, encoding, problems).items():
            if key in audio:
                utterances.append(Utterance(key, key.split("-")[0], Clip(audio.pop(key)), text))
            else:
                problems.append(f"{place}: utterance '{key}' has no audio file. Add it, or remove this line.")
    problems += [f"{path}: is in no .trans.txt file. Add its transcript, or remove it." for path in audio.values()]
    return utterances
