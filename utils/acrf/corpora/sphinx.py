"""SphinxTrain's layout, as AN4 has it: etc/<name>_train.fileids and .transcription, with audio under wav/."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path, PurePosixPath

from acrf.corpora.corpus import SETS, Corpus
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance, as_id
from acrf.io.text import normalised, read_lines

_FRAME_RATE = 100  # of a listing's lines of `file first-frame last-frame id`


def is_sphinx(root: Path) -> bool:
    return any(root.glob("etc/*_train.fileids"))


def read_sphinx(root: Path, encoding: str) -> Corpus:
    etc = root / "etc"
    name = min(etc.glob("*_train.fileids")).name.removesuffix("_train.fileids")
    found = find_audio(root / "wav")
    audio = {normalised(path.relative_to(root / "wav").with_suffix("").as_posix()): path for path in found}
    models = (etc / f"{name}{suffix}" for suffix in (".lm", ".lm.gz", ".ug.lm", ".arpa"))
    corpus = Corpus("SphinxTrain", {}, [], lm=next(filter(Path.exists, models), None))
    corpus.lexicon = next(filter(Path.exists, [etc / f"{name}.dic"]), None)
    for part in SETS:
        if (listing := etc / f"{name}_{part}.fileids").exists():
            corpus.sets[part] = _read_set(listing, audio, corpus.problems, encoding)
    return corpus


def _read_set(listing: Path, audio: dict[str, Path], problems: list[str], encoding: str) -> list[Utterance]:
    """Line n of the transcription belongs to line n of the listing, unless the id in its brackets is another's."""
    transcription = listing.with_suffix(".transcription")
    lines = [_parsed(line) for _, line in read_lines(transcription, encoding)]
    files = [(number, line.replace("\\", "/")) for number, line in read_lines(listing, encoding)]
    by_name = defaultdict(list)
    for key, text in lines:
        by_name[key.rpartition("/")[2]].append((key, text))
    utterances = []
    for at, (number, line) in enumerate(files):
        part = None if line in audio else re.fullmatch(r"(.+?)\s+(\d{1,9})\s+(-1|\d{1,9})(?:\s+(\S+))?", line)
        file = PurePosixPath(part[1] if part else line)
        name = part[4] if part and part[4] else file.as_posix()
        texts = [text for key, text in by_name[PurePosixPath(name).name.lower()] if _names(key, name)]
        if at < len(lines) and (_names(lines[at][0], name) or (not lines[at][0] and len(lines) == len(files))):
            texts = [lines[at][1]]
        if file.as_posix() not in audio:
            problems.append(f"{listing}:{number}: '{line}' has no audio under wav/. Add it, or remove this line.")
        elif len(texts) != 1:
            problems.append(
                f"{listing}:{number}: '{line}' has no line of its own in {transcription.name}. "
                "Give both files the same lines in the same order."
            )
        else:
            start, end = (int(part[2]) / _FRAME_RATE, int(part[3]) / _FRAME_RATE) if part else (0.0, 0.0)
            clip = Clip(audio[file.as_posix()], start, end if end > 0 else None)
            key = f"{name}-{part[2]}" if part and not part[4] else name
            utterances.append(Utterance(key, as_id(file.parent.name or file.name), clip, texts[0]))
    counts = Counter(PurePosixPath(utterance.id).name for utterance in utterances)
    return [
        replace(u, id=as_id(base if counts[base := PurePosixPath(u.id).name] == 1 else u.id.replace("/", "-")))
        for u in utterances
    ]


def _parsed(line: str) -> tuple[str, str]:
    """The id in brackets, if there is one, and the words."""
    match = re.fullmatch(r"(.*(?:^|[\s>]))\(([^()]+)\)", line) or re.fullmatch(r"(.*)\((?!\d\))([^()]+)\)", line)
    key, text = (match[2].strip().replace("\\", "/").lower(), match[1]) if match else ("", line)
    return key, re.sub(r"(?i)</?s>|<sil>|\(\d+\)", " ", text)


def _names(key: str, file: str) -> bool:
    """Whether one is the end of the other's path."""
    key, file = f"/{key}", f"/{file.lower()}"
    return file.endswith(key) or key.endswith(file)
