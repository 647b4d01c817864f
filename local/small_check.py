"""Train on minutes of speech, with and without a model to start from, and measure on test.

CORPORA holds libri-3h, mboshi and wild. Each trial has a work directory in WORK_DIR, so the same command resumes.
The figures are printed, and saved in WORK_DIR/small.json.
"""

import argparse
import random
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import acrf
from acrf.corpora.layouts import read_set
from acrf.evaluation.error_rates import letter_errors, token_errors
from acrf.io.files import write_json, write_lines
from acrf.io.text import read_json
from acrf.training.cepstra import read_utterances

UNTRANSCRIBED = 370  # recordings, which last about 20 minutes
CONVERSATION = "both"  # the folder of Limbu's test set that is not the story


class Trial(NamedTuple):
    corpus: str
    minutes: int  # 0: all
    from_scratch: bool = False
    with_text: bool = False  # all of train's transcripts
    with_untranscribed: bool = False  # some of train's other recordings


TRIALS = {
    **{f"mboshi-{minutes}": Trial("mboshi", minutes) for minutes in (10, 30, 60)},
    "limbu": Trial("wild/limbu", 0),
    "mboshi-10-text": Trial("mboshi", 10, with_text=True),
    "mboshi-10-untranscribed": Trial("mboshi", 10, with_text=True, with_untranscribed=True),
    **{f"mboshi-{minutes}-scratch": Trial("mboshi", minutes, from_scratch=True) for minutes in (10, 30, 60)},
    "limbu-scratch": Trial("wild/limbu", 0, from_scratch=True),
    **{f"english-{minutes}-scratch": Trial("libri-3h", minutes, from_scratch=True) for minutes in (10, 30, 60)},
}


def train(trial: Trial, corpora: Path, work: Path, model: str) -> None:
    corpus = corpora / trial.corpus
    settings = {"corpus.train_minutes": trial.minutes, "decode.systems": ["acrf"]}
    options: dict[str, Any] = {"start_from": "none" if trial.from_scratch else model}
    if trial.with_text:
        options["text"] = work / "text.txt"
        write_lines(options["text"], (utterance.text for utterance in read_set(corpus / "train", [], "")[1]))
    if trial.with_untranscribed:
        options["untranscribed"] = work / "untranscribed"
        if not options["untranscribed"].exists():
            acrf.run(corpus, work, stop_stage=0, settings=settings)
            copy_other_recordings(corpus, work, options["untranscribed"])
    acrf.run(corpus, work, settings=settings, **options)


def copy_other_recordings(corpus: Path, work: Path, folder: Path) -> None:
    used = {utterance.clip.path.name for utterance in read_utterances(work / "data" / "train")}
    others = [u for u in read_set(corpus / "train", [], "")[1] if u.clip.path.name not in used]
    for utterance in random.Random(0).sample(others, UNTRANSCRIBED):
        (folder / utterance.speaker).mkdir(parents=True, exist_ok=True)
        shutil.copy(utterance.clip.path, folder / utterance.speaker)


def figures_of(work: Path) -> dict[str, float]:
    """Of the model that is packed, which has learnt from any dev set that was held out."""
    decoded = work / "exp" / ("with_dev" if (work / "exp" / "with_dev").exists() else "acrf") / "decode_test"
    words, phones = (read_json(decoded / f"{unit}s.json")["utterances"] for unit in ("word", "phone"))
    talk = {u.id for u in read_utterances(work / "data" / "test") if u.clip.path.parent.name == CONVERSATION}
    rest = [row for row in words if row["id"] not in talk]
    figures = {
        "letter": letter_errors(rest).rate,
        "word": token_errors(rest).rate,
        "phone": token_errors([row for row in phones if row["id"] not in talk]).rate,
    }
    if talk:
        figures["conversation_letter"] = letter_errors([row for row in words if row["id"] in talk]).rate
    return {name: round(value, 1) for name, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, metavar="CORPORA")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--model", default="universal", help="to start from")
    parser.add_argument("--only", nargs="+", choices=TRIALS, metavar="TRIAL")
    arguments = parser.parse_args()
    path = arguments.work / "small.json"
    for name in arguments.only or TRIALS:
        train(TRIALS[name], arguments.corpora.absolute(), arguments.work.absolute() / name, arguments.model)
        figures = figures_of(arguments.work / name)
        print(name, figures, flush=True)
        write_json(path, (read_json(path) if path.exists() else {}) | {name: figures})


if __name__ == "__main__":
    main()
