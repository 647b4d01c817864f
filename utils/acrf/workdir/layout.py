"""The stages and files that the runner treats specially."""

from pathlib import Path

from acrf.io import data_dir
from acrf.workdir.work import Work

FIRST_STAGE = "data"  # which writes data/, from the user's own files
SHARDING_STAGE = "mfcc"  # whose notes have each set's number of shards
CHECK_THE_INPUT = "check the corpus with acrf validate"

_DECODING_STAGE = "decode"
_DECODED = ("phones.txt", "words.txt", "phones.json", "words.json", "lattices.*.h5", "weights.*.h5")
_LANGUAGE = (
    "lexicon.txt", "phones.arpa", "words.arpa", "phone_classes.txt", "missing_words.txt", "pieces.txt", "pieces.arpa",
)  # fmt: skip
_WRITTEN_ELSEWHERE = {
    FIRST_STAGE: [f"data/*/{name}" for name in (*data_dir.FILES, "phones.ctm", *_LANGUAGE)],
    _DECODING_STAGE: [f"exp/*/decode_*/{pattern}" for pattern in _DECODED],
}


def written_elsewhere(work: Work, stage: str) -> list[Path]:
    """The files that a stage writes outside its own directory."""
    return [path for pattern in _WRITTEN_ELSEWHERE.get(stage, ()) for path in work.root.glob(pattern)]


def derived_files(folder: Path) -> list[Path]:
    """The decodes that stage 9 has put in a system's directory. They go when the system is trained again."""
    return [path for pattern in _DECODED for path in folder.glob(f"decode_*/{pattern}")]


def disown_derived(folder: Path) -> str | None:
    """If a damaged file's `folder` is a decode, discard its system's scores. Returns the stage that makes them."""
    if not folder.name.startswith("decode_"):
        return None
    for scores in folder.parent.glob("decode_*/*s.json"):
        scores.unlink()
    return _DECODING_STAGE


def has_users_own_data(work: Work) -> bool:
    """Whether data/ has what the first stage would have put there."""
    return (work.data / "train").is_dir()


def way_round(work: Work, stage: str, unfinished: str) -> str:
    """How a stage can do without an input that is `unfinished`, as a sentence to end a message with."""
    if stage == _DECODING_STAGE and unfinished != "mono" and unfinished in work.settings.decode.systems:
        return " Or leave it out of decode.systems."
    return ""
