"""Choosing the utterances of train, dev and test, and writing them as data directories."""

from dataclasses import replace
from pathlib import Path

from acrf.corpora.checks import CUTTING, LONG_SECONDS, MOST_SECONDS, check_audio, text_problem
from acrf.corpora.corpus import SETS, Corpus, hold_out, subset
from acrf.corpora.language import pronounce_oovs
from acrf.errors import AcrfError, first_few, name_some
from acrf.io import data_dir
from acrf.io.audio import Clip
from acrf.io.files import write_lines
from acrf.lang.lexicon import Entries
from acrf.pipeline.jobs import log
from acrf.pipeline.stage import say
from acrf.prepare.language import Language, Words
from acrf.training.cepstra import read_utterances
from acrf.workdir.settings import CorpusSettings
from acrf.writing.reading import Reader


def measure_audio(corpus: Corpus, rate: int) -> dict[Clip, float]:
    """Each utterance's length. Unreadable ones leave train, but stay in dev and test to count as errors."""
    audio = check_audio(utterance for utterances in corpus.sets.values() for utterance in utterances)
    corpus.problems += [f"{key} is skipped: {problem}" for key, problem in audio.problems.items()]
    corpus.sets["train"] = [utterance for utterance in corpus.sets["train"] if audio.seconds[utterance.clip]]
    if narrow := sum(count for found, count in audio.rates.items() if found < rate):
        log.warning(
            f"{narrow} utterances are sampled below {rate} Hz and lack the top of the band. "
            f"If most are, use --set mfcc.sample_rate={max(min(audio.rates), 8000)}."
        )
    return audio.seconds


def leave_out_misfits(
    corpus: Corpus, texts: dict[str, list[str]], entries: Entries, seconds: dict[Clip, float]
) -> None:
    """Leave out train's utterances whose text cannot fit their audio. In dev and test, they count as errors."""
    for name, utterances in corpus.sets.items():
        problems = {u.id: p for u in utterances if (p := text_problem(u, texts[u.text], entries, seconds[u.clip]))}
        corpus.problems += [
            f"{key} {'is skipped' if name == 'train' else 'will have errors'}: {p}" for key, p in problems.items()
        ]
        if name == "train" and len(problems) < len(utterances):
            corpus.sets[name] = [utterance for utterance in utterances if utterance.id not in problems]


def leave_out_long(corpus: Corpus, seconds: dict[Clip, float]) -> None:
    for name, utterances in corpus.sets.items():
        corpus.sets[name] = [u for u in utterances if seconds[u.clip] <= MOST_SECONDS]
        corpus.problems += [
            f"{u.clip.path}: {u.id} is skipped, being over {MOST_SECONDS} s long and not cut. {CUTTING}"
            for u in utterances
            if seconds[u.clip] > MOST_SECONDS
        ]
    if long := [u.id for u in corpus.sets["train"] if seconds[u.clip] > LONG_SECONDS]:
        log.warning(
            f"utterances over {LONG_SECONDS} s that could not be cut will train poorly: {name_some(long)}. {CUTTING}"
        )


def divide(corpus: Corpus, seconds: dict[Clip, float], settings: CorpusSettings) -> list[str]:
    """Make sure of train, dev and test. Returns the names of the sets that it has taken out of train."""
    sets = corpus.sets
    held_out = []
    for name in ("test", "dev"):
        if not sets.get(name) and sets["train"]:
            sets["train"], sets[name] = hold_out(sets["train"], settings.held_out, seconds)
            held_out.append(name)
            say(f"  no {name} set: {len(sets[name])} utterances are held out of train")
    if not sets["train"]:
        raise AcrfError(
            f"{settings.source}: too few readable utterances to train on. Add recordings, or mark the "
            f"utterances of a long one in a TextGrid.{first_few(corpus.problems)}"
        )
    if settings.train_minutes:
        sets["train"] = subset(sets["train"], seconds, settings.train_minutes)
    corpus.sets = {name: sets[name] for name in SETS if sets.get(name)}
    return held_out


def add_labelled(corpus: Corpus, seconds: dict[Clip, float], language: Language, words: Words, folder: Path) -> Words:
    """Add the pseudo-labelled utterances to train. They come last, so that no language model learns from them."""
    utterances = read_utterances(folder)
    reader = Reader(language.writing, words.entries)
    corpus.sets["train"] += utterances
    seconds |= {u.clip: (u.clip.end or 0.0) - u.clip.start for u in utterances}
    sentences = {utterance.text: reader.sentence(utterance.text) for utterance in utterances}
    oovs, _ = pronounce_oovs(words.entries, sentences.values(), language.writing, language.letters)
    return replace(words, entries=words.entries | oovs, sentences=sentences | words.sentences)


def write_set(folder: Path, corpus: Corpus, texts: dict[str, list[str]], channel: int) -> None:
    for name in (*data_dir.FILES, "phones.ctm"):
        (folder / name).unlink(missing_ok=True)
    utterances = [
        replace(u, text=" ".join(texts[u.text]), clip=u.clip.on_channel(channel))
        for u in corpus.sets.get(folder.name, [])
    ]
    if utterances:
        data_dir.write_data_dir(folder, utterances)
    known = [(u.id, phone) for u in utterances for phone in corpus.boundaries.get(u.id, [])]
    if known:
        write_lines(folder / "phones.ctm", (f"{key} 1 {a:.4f} {b - a:.4f} {label}" for key, (a, b, label) in known))
