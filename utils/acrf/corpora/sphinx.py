"""SphinxTrain's layout, as AN4 has it: etc/<name>_train.fileids and .transcription, with audio under wav/."""

import re
from pathlib import Path

from acrf.corpora.corpus import SETS, Corpus, as_id
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance
from acrf.io.text import read_lines


def is_sphinx(root: Path) -> bool:
    return any(root.glob("etc/*_train.fileids"))


def read_sphinx(root: Path, encoding: str) -> Corpus:
    etc = root / "etc"
    name = min(etc.glob("*_train.fileids")).name.removesuffix("_train.fileids")
    audio = {path.relative_to(root / "wav").with_suffix("").as_posix(): path for path in find_audio(root / "wav")}
    models = (etc / f"{name}{suffix}" for suffix in (".lm", ".lm.gz", ".ug.lm", ".arpa"))
    corpus = Corpus("SphinxTrain", {}, [], lm=next(filter(Path.exists, models), None))
    corpus.lexicon = next(filter(Path.exists, [etc / f"{name}.dic"]), None)
    for part in SETS:
        if (listing := etc / f"{name}_{part}.fileids").exists():
            corpus.sets[part] = _read_set(listing, audio, corpus.problems, encoding)
    return corpus


def _read_set(listing: Path, audio: dict[str, Path], problems: list[str], encoding: str) -> list[Utterance]:
    transcription = listing.with_suffix(".transcription")
    texts = {}
    for number, line in read_lines(transcription, encoding):
        if match := re.fullmatch(r"(.*)\(([^()]+)\)", line):
            texts[Path(match[2]).name.lower()] = re.sub(r"(?i)</?s>|<sil>|\(\d+\)", " ", match[1])
        else:
            problems.append(f"{transcription}:{number}: does not end with the utterance's id in brackets. Add it.")
    utterances = []
    for number, line in read_lines(listing, encoding):
        file = Path(line.replace("\\", "/"))
        if file.as_posix() not in audio:
            problems.append(f"{listing}:{number}: '{line}' has no audio under wav/. Add it, or remove this line.")
        elif file.name.lower() not in texts:
            problems.append(f"{listing}:{number}: '{line}' is not in {transcription.name}. Add its transcript.")
        else:
            clip, speaker = Clip(audio[file.as_posix()]), as_id(file.parent.name or file.name)
            utterances.append(Utterance(as_id(file.name), speaker, clip, texts[file.name.lower()]))
    return utterances
