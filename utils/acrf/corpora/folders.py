"""Folders of audio, with transcripts beside it: one for each file, or LibriSpeech's one for each chapter."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from acrf import old_names
from acrf.corpora.annotated import utterances_in
from acrf.corpora.pairing import pair_transcripts, unpaired_problems
from acrf.corpora.tiers import speech_tiers
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance, as_id, read_table
from acrf.io.paths import files_below
from acrf.io.text import normalised
from acrf.io.transcripts import FIELD_SUFFIXES

ALIGNMENT_TIERS = ("words", "phones")
_TIERED = (".eaf", ".textgrid", *FIELD_SUFFIXES)


def transcripts_beside(audio: list[Path]) -> dict[Path, Path]:
    """The transcript of each recording that has one."""
    return {path: options[0] for path, options in pair_transcripts(audio).items()}


def spoken_tiers(names: list[str]) -> list[str]:
    """Of tiers that are known only by name."""
    labelled = Annotation([Tier(name, [Interval(0, 1, "text")]) for name in names])
    return [tier.name for tier in speech_tiers(labelled)]


def read_folder(
    root: Path, problems: list[str], encoding: str, tiers: Sequence[str] = (), language: str = ""
) -> list[Utterance]:
    """The speaker is the sub-folder or else the recording, and with several speech tiers, each of those.

    Of subtitles in several languages, those in `language` are read.
    """
    audio = find_audio(root)
    transcripts = pair_transcripts(audio, language, root)
    problems += unpaired_problems(root, audio, transcripts)
    stems = Counter(as_id(path.stem) for path in transcripts)
    utterances: list[Utterance] = []
    passed_over = []
    listed = set(audio)  # the others lie outside, and are only linked
    for path in transcripts:
        inside = path.relative_to(root).with_suffix("").parts if path in listed else (path.stem,)
        name = as_id(path.stem if stems[as_id(path.stem)] == 1 else "-".join(inside))
        whole = Utterance(name, as_id("-".join(inside[:-1])) or name, Clip(path), "")
        first, *others = sorted(transcripts[path], key=lambda one: bool(tiers) and one.suffix.lower() not in _TIERED)
        passed_over += [f"{first} and not {other.name}" for other in others]
        try:
            utterances += utterances_in(whole, first, encoding, tiers)
        except AcrfError as problem:
            problems.append(str(problem))
    if passed_over:
        message = f"of two transcripts, one is read: {name_some(passed_over)}. With --tiers, a TextGrid comes first."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    return utterances


def librispeech_listings(root: Path) -> list[Path]:
    return sorted(path for path in files_below(root) if path.name.endswith(".trans.txt"))


def read_librispeech(root: Path, problems: list[str], encoding: str) -> list[Utterance]:
    audio = {normalised(path.stem): path for path in reversed(find_audio(root))}
    utterances = []
    for listing in librispeech_listings(root):
        for key, (text, place) in read_table(listing, encoding, problems).items():
            if key in audio:
                utterances.append(Utterance(key, key.split("-")[0], Clip(audio.pop(key)), text, labelled=True))
            else:
                problems.append(f"{place}: utterance '{key}' has no audio file. Add it, or remove this line.")
    problems += [f"{path}: is in no .trans.txt file. Add its transcript, or remove it." for path in audio.values()]
    return utterances


old_names.forward(__name__)
