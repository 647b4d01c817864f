"""The language models of words and of subwords, from the transcripts and from any other text."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path

import regex

from acrf.corpora.language import pronounce_oovs
from acrf.errors import AcrfError, name_some
from acrf.io.arpa import LanguageModel
from acrf.io.paths import files_below
from acrf.io.text import read_lines
from acrf.lang import ngram
from acrf.lang.g2p import GARBAGE
from acrf.lang.lexicon import Entries, phones_of
from acrf.lang.mixing import best_share, mixed
from acrf.lang.subwords import in_subwords, learn_subwords, left_whole, split_words
from acrf.pipeline.jobs import log
from acrf.pipeline.stage import say
from acrf.prepare.language import Language, Words
from acrf.writing.reading import Reader

Sentences = Sequence[list[str]]
_SENTENCE_END = regex.compile(r"(?<=\p{Sentence_Terminal}[\p{Pe}\p{Pf}\"']?)\s+")
_SUBWORD_ORDER = 4
_TELLING_LENGTH = 4  # words in a sentence that is not said by chance
_FEW_REPEATS = 0.1  # the share of such sentences that other text may have too


def read_more_text(root: Path, encoding: str, language: Language, words: Words) -> tuple[list[list[str]], Words]:
    """A text's sentences, and the lexicon with its words. One that cannot be said parts its sentence."""
    reader = Reader(language.writing, words.entries)
    read = [reader.sentence(part) for line in _lines(root, encoding) for part in _SENTENCE_END.split(line)]
    oovs, counts = pronounce_oovs(words.entries, read, language.writing, language.letters)
    alphabet = {unit for word in words.entries for unit in reader.units(word)} | phones_of(words.entries)
    unsayable = {
        word
        for word, options in oovs.items()
        if GARBAGE in options or not all(reader.nearest(unit, alphabet) for unit in reader.units(word))
    }
    total = sum(map(len, read))
    lost = sum(counts[word] for word in unsayable)
    examples = name_some(word for word, _ in counts.most_common() if word in unsayable)
    if not total:
        raise AcrfError(f"{root}: holds no words. Give --text a plain text file, or a folder of .txt files.")
    if 2 * lost > total:
        raise AcrfError(f"{root}: most of its words, such as {examples}, are not in the corpus's letters. Check it.")
    if lost:
        log.warning(f"{root}: {lost} words are left out, since they cannot be said from their spelling: {examples}")
    sentences = [list(run) for sentence in read for out, run in groupby(sentence, unsayable.__contains__) if not out]
    new = {word: options for word, options in oovs.items() if word not in unsayable}
    say(f"  more text: {total - lost} words; {len(new)} different ones are new to the lexicon")
    missing = words.missing if language.letters else words.missing + Counter({word: counts[word] for word in new})
    return sentences, replace(words, entries=words.entries | new, missing=missing)


def _lines(root: Path, encoding: str) -> Iterator[str]:
    if not root.exists():
        raise AcrfError(f"{root}: no such file or folder. Check the path given to --text.")
    paths = sorted(path for path in files_below(root) if path.suffix.lower() == ".txt") if root.is_dir() else [root]
    return (line for path in paths for _, line in read_lines(path, encoding))


def warn_of_overlap(root: str, more: Sentences, sets: Mapping[str, Sentences]) -> None:
    """Warn if the text holds dev's or test's sentences: transcripts are often made from texts that a user has."""
    runs = {tuple(sentence[at : at + _TELLING_LENGTH]) for sentence in more for at in range(len(sentence))}
    trained = set(map(tuple, sets["train"]))
    for name in sorted(sets.keys() - {"train"}):
        long = [
            sentence for sentence in sets[name] if len(sentence) >= _TELLING_LENGTH and tuple(sentence) not in trained
        ]
        found = sum(
            all(tuple(sentence[at : at + _TELLING_LENGTH]) in runs for at in range(len(sentence) - _TELLING_LENGTH + 1))
            for sentence in long
        )
        if found > _FEW_REPEATS * len(long):
            log.warning(f"{root}: holds {found} of {name}'s sentences, so its error rates will look too good")


def with_more_text(model: LanguageModel, more: Sentences, dev: Sentences, unit: str) -> LanguageModel:
    if not more:
        return model
    other = ngram.estimate(more, max(len(model.orders), 2))
    share = best_share(model, other, dev)
    say(f"  by dev, that text has a weight of {share:.2f} in the language model of {unit}s")
    return mixed(model, other, share)


def open_vocabulary(
    language: Language, entries: Entries, train: Sentences, more: Sentences, dev: Sentences
) -> tuple[Entries, LanguageModel]:
    """The lexicon of subwords, and their language model."""
    reader = Reader(language.writing)
    counts = Counter(chain(*train, *more))
    inventory = learn_subwords(counts, entries, reader)
    split = split_words({*counts, *chain(*dev)}, inventory, entries, reader)
    inventory |= left_whole(counts, split, entries)
    train, more, dev = (in_subwords(text, split) for text in (train, more, dev))
    return inventory, with_more_text(ngram.estimate(train, _SUBWORD_ORDER, inventory), more, dev, "piece")
