"""Back-off n-gram models in ARPA format."""

import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acrf import limits
from acrf.arrays import Floats, Ints
from acrf.errors import AcrfError
from acrf.io.files import write_lines
from acrf.io.text import read_lines

START, END = "<s>", "</s>"
_LN10 = math.log(10)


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
    lines = read_lines(path, encoding)
    if not any(line.lower() == "\\data\\" for _, line in lines):
        raise AcrfError(f"{path}: has no \\data\\ line, so it is not an ARPA language model. Check the path.")
    promised: dict[int, int] = {}
    index: dict[str, int] = {}
    tables: list[tuple[array, array, array]] = []
    for number, line in lines:
        if line.lower() == "\\end\\":
            break
        if not tables and (count := re.fullmatch(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", line, re.I)):
            promised[int(count[1])] = int(count[2])
            if sum(promised.values()) > limits.NGRAMS or max(promised) > limits.NGRAM_ORDER:
                raise AcrfError(
                    f"{path}:{number}: more than {limits.NGRAMS:,} n-grams, or an order over {limits.NGRAM_ORDER}. "
                    "Prune the model."
                )
        elif line.lower() == f"\\{len(tables) + 1}-grams:" and len(tables) < limits.NGRAM_ORDER:
            tables.append((array("i"), array("f"), array("f")))
        else:
            try:
                _add_ngram(line.split(), tables, index)
            except ValueError as problem:
                raise AcrfError(f"{path}:{number}: {problem}: '{line[:60]}'. Correct the line.") from None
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
        Ngrams(np.array(words, np.int32).reshape(-1, order), *(np.array(v, np.float32) for v in values))
        for order, (words, *values) in enumerate(tables, 1)
    ]
    return LanguageModel(list(index), orders)


def _add_ngram(parts: list[str], tables: list[tuple[array, array, array]], index: dict[str, int]) -> None:
    order = len(tables)
    if not order or len(parts) not in (order + 1, order + 2):
        raise ValueError(f"expected a log probability and {order} word(s)" if order else "expected \\1-grams:")
    try:
        log_prob, backoff = (
            max(float(part.replace(",", ".")), -99.0) for part in [parts[0], *parts[order + 1 :], "0"][:2]
        )
    except ValueError:
        raise ValueError("a log probability is not a number") from None
    if not (log_prob <= 1e-3 and backoff < 99):
        raise ValueError("a log probability is out of range")
    words = [word.lower() if word.lower() in (START, END) else word for word in parts[1 : order + 1]]
    if order == 1:
        if words[0] in index:
            raise ValueError("this unigram is listed twice")
        index[words[0]] = len(index)
    try:
        tables[-1][0].extend([index[word] for word in words])
    except KeyError as word:
        raise ValueError(f"the word {word} has no unigram") from None
    tables[-1][1].append(log_prob * _LN10)
    tables[-1][2].append(backoff * _LN10)


def write_arpa(path: Path, model: LanguageModel) -> None:
    lines = ["\\data\\", *(f"ngram {n}={len(table.words)}" for n, table in enumerate(model.orders, 1))]
    for order, table in enumerate(model.orders, 1):
        lines += ["", f"\\{order}-grams:"]
        for words, log_prob, backoff in zip(table.words.tolist(), table.log_prob, table.backoff):
            text = " ".join(model.vocabulary[word] for word in words)
            lines.append(f"{log_prob / _LN10:.6f}\t{text}" + (f"\t{backoff / _LN10:.6f}" if backoff else ""))
    write_lines(path, [*lines, "", "\\end\\"])
