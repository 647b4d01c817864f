#!/usr/bin/env python3
"""Stage 0: read the corpus, and make its writing system, lexicon and language models.

Reads   the corpus, in any layout of docs/corpora.md; any --text; exp/untranscribed/, after --untranscribed
Writes  data/{train,dev,test}/, data/lang/{writing.toml,lexicon.txt,phones.arpa,words.arpa,missing_words.txt},
        data/lang/pieces.{txt,arpa} (the open vocabulary, if the units are letters),
        exp/data/sentences.txt (train's and --text's, for stage 9's neural language model),
        exp/data/problems.txt (what could not be used, and why), exp/data/cuts.tsv (if long recordings were cut)
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import asdict
from pathlib import Path

from acrf.corpora.corpus import SETS, Corpus
from acrf.corpora.layouts import read_corpus
from acrf.corpora.tiers import describe_tiers
from acrf.errors import AcrfError
from acrf.io.arpa import LanguageModel, write_arpa
from acrf.io.files import write_lines, write_text
from acrf.io.pipes import REFUSAL
from acrf.lang import ngram
from acrf.lang.lexicon import write_lexicon
from acrf.pipeline.fingerprints import fingerprint
from acrf.pipeline.jobs import log
from acrf.pipeline.record import Record
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step, load_script
from acrf.prepare.language import (
    Language,
    Words,
    choose_language,
    estimate_phone_lm,
    fit_lm,
    given_writing,
    language_digest,
    read_word_lm,
    spell_transcripts,
    users_files,
    write_missing_words,
)
from acrf.prepare.long_recordings import cut_corpus, long_utterances
from acrf.prepare.selection import add_labelled, divide, leave_out_long, leave_out_misfits, measure_audio, write_set
from acrf.prepare.survey import survey
from acrf.prepare.word_models import open_vocabulary, read_more_text, warn_of_overlap, with_more_text
from acrf.workdir.work import NAMED_CORPORA, Work
from acrf.writing.writing_file import edits_in, write_writing


def is_outdated(work: Work, record: Record) -> bool:
    """Pipes may now be run, or the writing system has been edited."""
    edited = edits_in(work.data / "lang" / "writing.toml") != record.notes.get("writing_edits", "")
    return edited or (work.run_pipes and record.notes.get("pipes_refused", False))


STEP = Step(
    "data",
    settings=("corpus",),
    watches=users_files,
    is_outdated=is_outdated,
    helpers=lambda work: {"untranscribed": "label_untranscribed"} if work.settings.corpus.untranscribed else {},
)


def main(stage: Stage) -> None:
    settings, data, notes = stage.settings.corpus, stage.work.data, stage.record.notes
    root = locate_corpus(stage)
    refuse_to_overwrite(stage, root)
    piped = stage.dir / "piped" if stage.work.run_pipes else None
    corpus = read_corpus(root, settings.encoding, piped, tiers=settings.tiers)
    corpus.choose_track(settings.track)
    if tiers := describe_tiers(utterance for part in corpus.sets.values() for utterance in part):
        say(f"  {tiers}")
    notes["corpus"], notes["layout"], notes["synthetic"] = root.name, corpus.layout, settings.source == "demo"
    notes["pipes_refused"] = any(REFUSAL in problem for problem in corpus.problems)
    seconds = measure_audio(corpus, stage.settings.mfcc.sample_rate)
    word_lm, lm_path = read_word_lm(settings, corpus)
    given, language, uncut = given_writing(settings, data / "lang" / "writing.toml"), None, texts_of(corpus)
    if long_utterances(corpus, seconds):
        language = choose_language(settings, corpus, word_lm, given)
        cut_corpus(stage, corpus, seconds, language)
    leave_out_long(corpus, seconds)
    for problem in corpus.problems:
        log.warning(problem)
    warned = len(corpus.problems)
    notes["held_out"] = divide(corpus, seconds, settings)

    language = language or choose_language(settings, corpus, word_lm, given)
    words = spell_transcripts(corpus, language, settings.lexicon or settings.source)
    write_text(data / ".acrf", f"{fingerprint(root)}\n")  # changes with the audio, and marks data/ as ours
    report_language(stage, corpus, language, words, uncut)
    words = make_language_models(stage, corpus, language, words, word_lm, lm_path)
    leave_out_misfits(corpus, words.sentences, words.entries, seconds)
    if settings.untranscribed:
        words = add_labelled(corpus, seconds, language, words, stage.work.exp / "untranscribed")
    for problem in corpus.problems[warned:]:
        log.warning(problem)

    for name in SETS:
        write_set(data / name, corpus, words.sentences, settings.channel)
    write_lexicon(data / "lang" / "lexicon.txt", words.entries)
    if not word_lm:
        notes["estimated"] = language_digest(stage.work)
    write_lines(data / "lang" / "phone_classes.txt", map(" ".join, (corpus.phone_classes or {}).items()))
    write_lines(stage.own("problems.txt"), corpus.problems)
    for name, utterances in corpus.sets.items():
        minutes, speakers = sum(seconds[u.clip] for u in utterances) / 60, len({u.speaker for u in utterances})
        say(f"  {name}: {len(utterances)} utterances, {speakers} speakers, {minutes:.1f} minutes")
    if corpus.problems:
        say(f"  {len(corpus.problems)} files or lines could not be used: see {stage.dir / 'problems.txt'}")


def make_language_models(
    stage: Stage, corpus: Corpus, language: Language, words: Words, given: LanguageModel | None, path: Path | None
) -> Words:
    """`given` is the user's word model, from `path`. Returns the words with those of any more text."""
    settings, lang = stage.settings.corpus, stage.work.data / "lang"
    sets = {name: [words.sentences[u.text] for u in utterances] for name, utterances in corpus.sets.items()}
    train, dev, more = sets["train"], sets.get("dev", sets["train"]), list[list[str]]()
    write_arpa(lang / "phones.arpa", estimate_phone_lm(words.entries, train, settings.phone_lm_order))
    if settings.text:
        more, words = read_more_text(Path(settings.text), settings.encoding, language, words)
        write_missing_words(lang / "missing_words.txt", words)
        warn_of_overlap(settings.text, more, sets)
    write_lines(stage.own("sentences.txt"), map(" ".join, [*train, *more]))
    if given:
        model = fit_lm(given, path, words.entries, language.writing)
    else:
        model = ngram.estimate(train, settings.word_lm_order)
    write_arpa(lang / "words.arpa", with_more_text(model, more, dev, "word"))
    for name in ("pieces.txt", "pieces.arpa"):
        (lang / name).unlink(missing_ok=True)
    if settings.open_vocabulary and language.letters and not given and not language.writing.unspaced:
        pieces, model = open_vocabulary(language, words.entries, train, more, dev)
        write_lexicon(lang / "pieces.txt", pieces)
        write_arpa(lang / "pieces.arpa", model)
    return words


def texts_of(corpus: Corpus) -> list[str]:
    return [utterance.text for part in corpus.sets.values() for utterance in part]


def report_language(stage: Stage, corpus: Corpus, language: Language, words: Words, texts: list[str]) -> None:
    """The files are written even if training is refused, since they show what to correct."""
    lang, notes = stage.work.data / "lang", stage.record.notes
    notes["letters"], notes["writing"] = language.letters, asdict(language.writing)
    notes["writing_edits"] = edits_in(lang / "writing.toml")
    if not notes["writing_edits"]:
        write_writing(lang / "writing.toml", language.writing)
    write_missing_words(lang / "missing_words.txt", words)
    found = survey(texts, [utterance.text for utterance in corpus.sets["train"]], language, words)
    origin = "as you edited it" if notes["writing_edits"] else "which you may edit"
    for line in (*language.remarks, f"text is read by {lang / 'writing.toml'}, {origin}", *found.lines()):
        say(f"  {line}")
    if found.refusal:
        raise AcrfError(f"{stage.settings.corpus.source}: {found.refusal}")
    for warning in found.warnings:
        log.warning(warning)
    if words.missing:
        log.warning(f"{len(words.missing)} words have guessed pronunciations: see {lang / 'missing_words.txt'}")


def locate_corpus(stage: Stage) -> Path:
    source, work = stage.settings.corpus.source, stage.work
    if source not in NAMED_CORPORA:
        return Path(source)
    script = load_script(work.recipe / "local" / ("demo.py" if source == "demo" else "download.py"))
    return script.fetch(source, work.data / "corpora" / source)


def refuse_to_overwrite(stage: Stage, root: Path) -> None:
    data, lexicon = stage.work.data, Path(stage.settings.corpus.lexicon)
    if lexicon == data / "lang" / "missing_words.txt":
        raise AcrfError(f"{lexicon}: stage 0 writes this file afresh. Copy it elsewhere, and give the copy.")
    theirs = [data / name for name in (*SETS, "lang") if (data / name).exists()]
    if theirs and (not (data / ".acrf").exists() or root in (data, stage.work.root, *theirs)):
        raise AcrfError(f"{theirs[0]}: stage 0 would overwrite it. Choose another --work directory.")
