#!/usr/bin/env python3
"""Stage 0: read the corpus, and make its lexicon and language models.

Reads   the corpus, in any layout of docs/corpora.md
Writes  data/{train,dev,test}/, data/lang/{lexicon.txt,phones.arpa,words.arpa,missing_words.txt},
        exp/data/problems.txt (what could not be used, and why)
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace
from pathlib import Path

from acrf.corpora.checks import CUTTING, MOST_SECONDS, check_audio, text_problem
from acrf.corpora.corpus import SETS, Corpus, hold_out, subset
from acrf.corpora.language import cmu_entries, guess_missing, is_english, letter_entries, phone_sentence, respelt
from acrf.corpora.layouts import read_corpus
from acrf.errors import AcrfError, name_some
from acrf.io import data_dir
from acrf.io.arpa import LanguageModel, read_arpa, write_arpa
from acrf.io.audio import Clip
from acrf.io.files import write_lines, write_text
from acrf.io.pipes import REFUSAL
from acrf.lang import ngram
from acrf.lang.lexicon import NON_SPEECH, Entries, Lexicon, check_inventory, read_lexicon, write_lexicon
from acrf.pipeline.chain import load_script
from acrf.pipeline.jobs import log
from acrf.pipeline.record import Record
from acrf.pipeline.settings import CorpusSettings
from acrf.pipeline.stage import Stage, Step, say
from acrf.pipeline.work import NAMED_CORPORA, Work, fingerprint
from acrf.writing.spelling import Speller


def users_files(work: Work) -> list[Path]:
    corpus = work.settings.corpus
    return [Path(name) for name in (corpus.source, corpus.lexicon, corpus.lm) if Path(name).is_absolute()]


STEP = Step("data", settings=("corpus",), watches=users_files)
LONG_SECONDS = 60  # a flat start suffers from longer utterances


def main(stage: Stage) -> None:
    settings, data = stage.settings.corpus, stage.work.data
    root = locate_corpus(stage)
    refuse_to_overwrite(stage, root)
    corpus = read_corpus(root, settings.encoding, stage.dir / "piped" if stage.work.run_pipes else None)
    stage.record.notes["pipes_refused"] = any(REFUSAL in problem for problem in corpus.problems)
    seconds = measure_audio(corpus, stage.settings.mfcc.sample_rate)
    leave_out_long(corpus, seconds)
    for problem in corpus.problems:
        log.warning(problem)
    warned = len(corpus.problems)
    divide(corpus, seconds, settings)

    lm_path = corpus.lm if not settings.lm else None if settings.lm == "estimate" else Path(settings.lm)
    word_lm = read_arpa(lm_path, settings.encoding) if lm_path else None
    entries = choose_lexicon(stage, corpus, word_lm)
    speller = Speller(entries)
    texts = {u.text: speller.sentence(u.text) for utterances in corpus.sets.values() for u in utterances}
    train = [texts[utterance.text] for utterance in corpus.sets["train"]]
    if not any(word in entries for sentence in train for word in sentence):
        raise AcrfError(f"{root}: no word of the training transcripts is in the lexicon. Check both.")
    guessed, missing = guess_missing(entries, (texts[u.text] for part in corpus.sets.values() for u in part))
    if missing:
        log.warning(f"{len(missing)} words have guessed pronunciations: see {data / 'lang' / 'missing_words.txt'}")
    entries = entries | guessed
    check_inventory(entries, settings.lexicon or str(root))
    leave_out_misfits(corpus, texts, entries, seconds)
    for problem in corpus.problems[warned:]:
        log.warning(problem)
    lexicon = Lexicon.build(entries)
    word_lm = fit_lm(word_lm, lm_path, entries) if word_lm else ngram.estimate(train, settings.word_lm_order)
    spelt = (phone_sentence(lexicon, [lexicon.index[word] for word in sentence]) for sentence in train)
    phone_lm = ngram.estimate(spelt, settings.phone_lm_order, lexicon.phones[len(NON_SPEECH) :])

    write_text(data / ".acrf", f"{fingerprint(root)}\n")  # changes with the audio, and marks data/ as ours
    for name in SETS:
        write_set(data / name, corpus, texts, settings.channel)
    write_lexicon(data / "lang" / "lexicon.txt", entries)
    write_arpa(data / "lang" / "phones.arpa", phone_lm)
    write_arpa(data / "lang" / "words.arpa", word_lm)
    write_lines(data / "lang" / "phone_classes.txt", map(" ".join, (corpus.phone_classes or {}).items()))
    write_lines(
        data / "lang" / "missing_words.txt",
        (f"{word}\t{count}\t{' '.join(*guessed[word])}" for word, count in missing.most_common()),
    )
    stage.record.notes |= {"corpus": root.name, "synthetic": settings.source == "demo", "layout": corpus.layout}
    for name, utterances in corpus.sets.items():
        minutes, speakers = sum(seconds[u.clip] for u in utterances) / 60, len({u.speaker for u in utterances})
        say(f"  {name}: {len(utterances)} utterances, {speakers} speakers, {minutes:.1f} minutes")
    write_lines(stage.own("problems.txt"), corpus.problems)
    if corpus.problems:
        say(f"  {len(corpus.problems)} files or lines could not be used: see {stage.dir / 'problems.txt'}")


def is_outdated(work: Work, record: Record) -> bool:
    return work.run_pipes and record.notes.get("pipes_refused", False)


def locate_corpus(stage: Stage) -> Path:
    source, work = stage.settings.corpus.source, stage.work
    if source not in NAMED_CORPORA:
        return Path(source)
    script = load_script(work.recipe / "local" / ("demo.py" if source == "demo" else "download.py"))
    return script.fetch(source, work.data / "corpora" / source)


def refuse_to_overwrite(stage: Stage, root: Path) -> None:
    data = stage.work.data
    theirs = [data / name for name in (*SETS, "lang") if (data / name).exists()]
    if theirs and (not (data / ".acrf").exists() or root in (data, stage.work.root, *theirs)):
        raise AcrfError(f"{theirs[0]}: stage 0 would overwrite it. Choose another --work directory.")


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
    """Of train only: in dev and test, they count as errors."""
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
            f"{u.clip.path}: {u.id} is skipped, being over {MOST_SECONDS} s long. {CUTTING}"
            for u in utterances
            if seconds[u.clip] > MOST_SECONDS
        ]
    if long := [u.id for u in corpus.sets["train"] if seconds[u.clip] > LONG_SECONDS]:
        log.warning(f"utterances over {LONG_SECONDS} s train poorly: {name_some(long)}. {CUTTING}")


def divide(corpus: Corpus, seconds: dict[Clip, float], settings: CorpusSettings) -> None:
    sets = corpus.sets
    for name in ("test", "dev"):
        if not sets.get(name) and sets["train"]:
            sets["train"], sets[name] = hold_out(sets["train"], settings.held_out)
            say(f"  no {name} set: {len(sets[name])} utterances are held out of train")
    if not sets["train"]:
        raise AcrfError(
            f"{settings.source}: too few readable utterances to train on. Add recordings, or mark the "
            "utterances of a long one in a TextGrid." + "".join(f"\n  {p}" for p in corpus.problems[:5])
        )
    if settings.train_minutes:
        sets["train"] = subset(sets["train"], seconds, settings.train_minutes)
    corpus.sets = {name: sets[name] for name in SETS if sets.get(name)}


def choose_lexicon(stage: Stage, corpus: Corpus, lm: LanguageModel | None) -> Entries:
    settings = stage.settings.corpus
    texts = [utterance.text for utterances in corpus.sets.values() for utterance in utterances]
    train = [utterance.text for utterance in corpus.sets["train"]]
    if corpus.phone_classes is not None:
        return {phone: {(phone,): 1.0} for phone in sorted({phone for text in texts for phone in text.split()})}
    choice = settings.lexicon or corpus.lexicon or ("cmudict" if is_english(train, settings.keep_stress) else "letters")
    if choice == "cmudict":
        say("  pronunciations are from CMUdict")
        return cmu_entries(settings.keep_stress)
    if choice == "letters":
        say("  no lexicon: letters are the units")
        stage.record.notes["letters"] = True
        return letter_entries(texts, lm.vocabulary if lm else [], train)
    return read_lexicon(Path(choice), settings.encoding, settings.keep_stress)


def fit_lm(lm: LanguageModel, path: Path | None, entries: Entries) -> LanguageModel:
    lm, unknown = respelt(lm, entries)
    if not any(word in entries for word in lm.vocabulary):
        raise AcrfError(f"{path}: none of its words is in the lexicon. Check that the two belong together.")
    if unknown:
        log.warning(
            f"{path}: {len(unknown)} words are not in the lexicon and cannot be recognised: {name_some(unknown)}"
        )
    return lm


def write_set(folder: Path, corpus: Corpus, texts: dict[str, list[str]], channel: int) -> None:
    for name in (*data_dir.FILES, "phones.ctm"):
        (folder / name).unlink(missing_ok=True)
    utterances = [
        replace(u, text=" ".join(texts[u.text]), clip=replace(u.clip, channel=channel - 1) if channel else u.clip)
        for u in corpus.sets.get(folder.name, [])
    ]
    if utterances:
        data_dir.write_data_dir(folder, utterances)
    known = [(u.id, phone) for u in utterances for phone in corpus.boundaries.get(u.id, [])]
    if known:
        write_lines(folder / "phones.ctm", (f"{key} 1 {a:.4f} {b - a:.4f} {label}" for key, (a, b, label) in known))
