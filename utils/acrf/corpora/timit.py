"""TIMIT, set up as in the papers: no SA sentences, 48 phones in training and 39 in scoring (Lee and Hon 1989).

`train` has the 462 training speakers, `test` the 24 core speakers and `test_full` all 168. As in Ko and Mak,
`dev` is 24 test speakers outside the core: here, the first three of each dialect region.
"""

from collections.abc import Iterator
from pathlib import Path

from acrf.corpora.corpus import Corpus
from acrf.errors import AcrfError
from acrf.io.annotation import Interval
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance
from acrf.io.text import read_lines
from acrf.lang.lexicon import SILENCE_NAME

_RATE = 16000
_CORE = (
    "mdab0 mwbt0 felc0 mtas1 mwew0 fpas0 mjmp0 mlnt0 fpkt0 mlll0 mtls0 fjlm0 "
    "mbpm0 mklt0 fnlp0 mcmj0 mjdh0 fmgd0 mgrt0 mnjm0 fdhc0 mjln0 mpam0 fmld0"
)
_TO_48 = {
    **{"ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw"},
    **dict.fromkeys(["bcl", "dcl", "gcl"], "vcl"),
    **dict.fromkeys(["pcl", "tcl", "kcl"], "cl"),
    **dict.fromkeys(["h#", "pau"], SILENCE_NAME),
}
_TO_39 = {
    **{"ao": "aa", "ax": "ah", "el": "l", "en": "n", "ix": "ih", "zh": "sh"},
    **dict.fromkeys(["cl", "vcl", "epi"], SILENCE_NAME),
}
_TO_CMU = {
    "ax": "ah", "ax-h": "ah", "axr": "er", "dx": "t", "el": "l", "em": "m", "en": "n", "eng": "ng", "hv": "hh",
    "ix": "ih", "nx": "n", "ux": "uw",
}  # fmt: skip
_BURSTS = {"bcl": "b", "dcl": "d jh", "gcl": "g", "kcl": "k", "pcl": "p", "tcl": "t ch"}


def _parts(root: Path) -> dict[str, Path]:
    return {path.name.lower(): path for path in root.iterdir() if path.name.lower() in ("train", "test")}


def is_timit(root: Path) -> bool:
    train = _parts(root).get("train")
    return train is not None and any(train.glob("[dD][rR][1-8]/*/*.[pP][hH][nN]"))


def read_timit(root: Path, encoding: str) -> Corpus:
    corpus = Corpus("TIMIT", {}, [], phone_classes=_TO_39)
    regions: dict[str, set[str]] = {}
    for part, folder in _parts(root).items():
        labels = {path.with_suffix(""): path for path in folder.rglob("*.[pP][hH][nN]")}
        for path in find_audio(folder):
            if path.stem.lower().startswith("sa") or "." in path.stem:  # some copies add SX1.WAV.wav
                continue
            if path.with_suffix("") not in labels:
                corpus.problems.append(f"{path}: has no .PHN file. Restore it from the corpus.")
                continue
            speaker = path.parent.name.lower()
            key = f"{speaker}_{path.stem.lower()}"
            corpus.boundaries[key] = phones = _read_phones(labels[path.with_suffix("")], encoding)
            text = " ".join(phone.label for phone in phones if phone.label != SILENCE_NAME)
            name = "train" if part == "train" else "test_full"
            corpus.sets.setdefault(name, []).append(Utterance(key, speaker, Clip(path), text))
            if part == "test" and speaker not in _CORE.split():
                regions.setdefault(path.parent.parent.name.lower(), set()).add(speaker)
    dev = [speaker for speakers in regions.values() for speaker in sorted(speakers)[:3]]
    for name, speakers in (("dev", dev), ("test", _CORE.split())):
        corpus.sets[name] = [u for u in corpus.sets.get("test_full", []) if u.speaker in speakers]
    return corpus


def read_labels(path: Path, encoding: str) -> Iterator[Interval]:
    """Those of a .phn or a .wrd file."""
    for number, line in read_lines(path, encoding):
        try:
            first, last, label = line.lower().split()
            yield Interval(int(first) / _RATE, int(last) / _RATE, label)
        except ValueError:
            raise AcrfError(f"{path}:{number}: expected `first-sample last-sample label`. Restore the file.") from None


def read_as_arpabet(path: Path, encoding: str) -> list[Interval]:
    """A .phn file's phones as CMUdict would name them. A closure joins its burst."""
    phones, bursts = list[Interval](), ""
    for start, end, label in read_labels(path, encoding):
        start = phones.pop().start if label in bursts.split() else start
        bursts = _BURSTS.get(label, "")
        phones.append(Interval(start, end, label[0] if bursts else _TO_CMU.get(label, label)))
    return phones


def _read_phones(path: Path, encoding: str) -> list[Interval]:
    phones: list[Interval] = []
    for start, end, label in read_labels(path, encoding):
        if label != "q":
            phones.append(Interval(start, end, _TO_48.get(label, label)))
        elif phones:  # the glottal stop is not a phone here; its time goes to the one before
            phones[-1] = phones[-1]._replace(end=end)
    return phones
