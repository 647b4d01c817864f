"""Back-off n-gram models in ARPA format."""

import math
import re
import warnings
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acrf import limits
from acrf.arrays import Floats, Ints
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.arpa_lines import PlainLines
from acrf.io.files import replacing
from acrf.io.text import normalised, read_verbatim

START, END = "<s>", "</s>"
_LN10 = math.log(10)
_ROUNDING, _MOST_LOG_PROB = 1e-3, 0.5  # IRSTLM's models have log probabilities a little above 0
_MANY = 100_000  # n-grams of one order: worth loading a kernel for


@dataclass(frozen=True)
class Ngrams:
    """All the n-grams of one order. Logarithms are natural."""

    words: Ints  # (n-grams, order)
    log_prob: Floats
    backoff: Floats


@dataclass(frozen=True)
class LanguageModel:
    vocabulary: list[str]
    orders: list[Ngrams]  # unigrams first; unigram i is word i


def read_arpa(path: Path, encoding: str = "") -> LanguageModel:
    """Only ASCII blanks part the fields. Words are normalised as all text is, and merged if they then agree."""
    lines = _Lines(read_verbatim(path, encoding).encode())
    _skip_to_data(lines, path)
    promised: dict[int, int] = {}
    index: dict[str, int] = {}
    tables: list[tuple[array, array, array]] = []
    for number, line in lines:
        keyword = "" if tables and line[0] == "-" else normalised(line).strip().lower()
        if keyword == "\\end\\":
            break
        if not tables and (count := re.fullmatch(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", keyword)):
            promised[int(count[1])] = int(count[2])
            if sum(promised.values()) > limits.NGRAMS or max(promised) > limits.NGRAM_ORDER:
                raise AcrfError(
                    f"{path}:{number}: more than {limits.NGRAMS:,} n-grams, or an order over {limits.NGRAM_ORDER}. "
                    "Prune the model."
                )
        elif keyword == f"\\{len(tables) + 1}-grams:" and len(tables) < limits.NGRAM_ORDER:
            tables.append((array("i"), array("f"), array("f")))
            lines.skip_plain(tables, index, promised.get(len(tables), 0))
        else:
            try:
                _add_ngram(line, tables, index)
            except ValueError as problem:
                raise AcrfError(f"{path}:{number}: {problem}: '{line[:60]}'. Correct the line.") from None
    del lines
    found = {order: len(table[1]) for order, table in enumerate(tables, 1)}
    for order, size in promised.items():
        if found.get(order, 0) != size:
            raise AcrfError(
                f"{path}: the header promises {size} {order}-grams but there are {found.get(order, 0)}. "
                "If the file was cut short, fetch it again; if you edited it, correct the header."
            )
    if END not in index:
        raise AcrfError(f"{path}: has no unigram for {END}. Estimate the model with sentence markers.")
    orders = [
        Ngrams(np.asarray(words, np.int32).reshape(-1, order), *(np.asarray(v, np.float32) for v in values))
        for order, (words, *values) in enumerate(tables, 1)
    ]
    while not len(orders[-1].words):
        orders.pop()
    model = _with_spellings_merged(list(index), orders)
    if positive := sum(int((table.log_prob > _ROUNDING).sum()) for table in orders):
        warnings.warn(f"{path}: {positive} log probabilities are above 0, and are taken as 0.", AcrfWarning, 2)
    for table in model.orders:
        np.minimum(table.log_prob, 0, out=table.log_prob)
    return model


class _Lines:
    """Those that are not blank, with their numbers."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at, self._number = data, 0, 0
        self._plain: tuple[PlainLines, tuple[array, array, array]] | None = None

    def skip_plain(self, tables: list[tuple[array, array, array]], index: dict[str, int], promised: int) -> None:
        """From here on, if they are many, put plain lines straight into the last table."""
        self._plain = None
        if len(tables) > 1 and promised >= _MANY:
            self._plain = PlainLines(self._data, list(index), len(tables), _MOST_LOG_PROB), tables[-1]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        while self._at < len(self._data):
            if self._plain:
                words, values, self._at = self._plain[0].read(self._at)
                for table, new in zip(self._plain[1], (words, *(values.T * _LN10).astype(np.float32))):
                    table.frombytes(new.tobytes())
                self._number += len(words)
            start, end = self._at, self._data.find(b"\n", self._at)
            self._at, self._number = end + 1 if end >= 0 else len(self._data), self._number + 1
            if (line := self._data[start : self._at].decode()).strip():
                yield self._number, line.strip(" \t\n")


def _skip_to_data(lines: _Lines, path: Path) -> None:
    for _, line in lines:
        if (keyword := normalised(line).strip()).lower() == "\\data\\":
            return
        if keyword.split()[:1] in (["iARPA"], ["qARPA"]):
            raise AcrfError(
                f"{path}: is in IRSTLM's {keyword[:5]} format, which is not a plain back-off model. "
                "Convert it with compile-lm --text=yes."
            )
    raise AcrfError(f"{path}: has no \\data\\ line, so it is not an ARPA language model. Check the path.")


def _add_ngram(line: str, tables: list[tuple[array, array, array]], index: dict[str, int]) -> None:
    order, parts = len(tables), line.split() if line.isascii() else re.split("[ \t]+", line)
    if len(parts) <= order:  # too few to mean anything, unless an editor has changed the blanks
        parts = line.split()
    if not order or len(parts) not in (order + 1, order + 2):
        raise ValueError(f"expected a log probability and {order} word(s)" if order else "expected \\1-grams:")
    try:
        log_prob, backoff = (
            max(float(part.replace(",", ".")), -99.0) for part in [parts[0], *parts[order + 1 :], "0"][:2]
        )
    except ValueError:
        raise ValueError("a log probability is not a number") from None
    if not (log_prob <= _MOST_LOG_PROB and backoff < 99):
        raise ValueError("a log probability is out of range")
    words = [word.lower() if word.lower() in (START, END) else word for word in parts[1 : order + 1]]
    if order == 1:
        if words[0] in index:
            raise ValueError("this unigram is listed twice")
        index[words[0]] = len(index)
    try:
        tables[-1][0].extend([index[word] if word in index else index[normalised(word)] for word in words])
    except KeyError as word:
        raise ValueError(f"the word {word} has no unigram") from None
    tables[-1][1].append(log_prob * _LN10)
    tables[-1][2].append(backoff * _LN10)


def _with_spellings_merged(spellings: list[str], orders: list[Ngrams]) -> LanguageModel:
    """After one history, the probabilities of a word's spellings add up. Of a history's spellings, the best counts."""
    index: dict[str, int] = {}
    merged = np.array([index.setdefault(normalised(word).strip() or word, len(index)) for word in spellings], np.int32)
    if len(index) == len(spellings):
        return LanguageModel(list(index), orders)
    tables = []
    for table in orders:
        words = merged[table.words]
        continuation = np.unique(np.column_stack([table.words[:, :-1], words[:, -1]]), axis=0, return_inverse=True)[1]
        summed = np.log(np.bincount(continuation.ravel(), np.exp(table.log_prob, dtype=float))[continuation.ravel()])
        best_first = np.lexsort((-table.log_prob, -summed))
        kept = best_first[np.unique(words[best_first], axis=0, return_index=True)[1]]
        tables.append(Ngrams(words[kept], summed[kept].astype(np.float32), table.backoff[kept]))
    return LanguageModel(list(index), tables)


def write_arpa(path: Path, model: LanguageModel) -> None:
    spellings = np.array(model.vocabulary, object)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n" + "".join(f"ngram {n}={len(table.words)}\n" for n, table in enumerate(model.orders, 1)))
        for order, table in enumerate(model.orders, 1):
            file.write(f"\n\\{order}-grams:\n")
            for rows in (slice(start, start + _MANY) for start in range(0, len(table.words), _MANY)):
                texts = map(" ".join, spellings[table.words[rows]].tolist())
                values = ((column[rows] / _LN10).tolist() for column in (table.log_prob, table.backoff))
                file.writelines(
                    f"{log_prob:.6f}\t{text}\t{backoff:.6f}\n" if backoff else f"{log_prob:.6f}\t{text}\n"
                    for text, log_prob, backoff in zip(texts, *values)
                )
        file.write("\n\\end\\\n")
