"""What makes a large language model quick changes nothing else."""

import shutil

import numpy as np
import pytest

import acrf
from acrf.io.arpa import read_arpa
from helpers import write

HEAD = "\\data\\\nngram 1=5\nngram 2={}\n\n\\1-grams:\n-99 <s> -1\n-1 </s>\n-1 a -1\n-1 ñu\n-1 a\u00a0b\n\n\\2-grams:\n"
NUMBERS = ["-1", "-.5", "-2.", "0", "-1.25e-05", "-1e+01", "-120", "-0.1234567890123456789"]
NUMBERS += ["-1E-2", "-0,5", "-inf", "-1e-3", "+0"]  # for the careful reader alone
WORDS = ["a", "ñu", "n\u0303u", "a\u00a0b", "<S>", "</s>"]


def both_ways(path, monkeypatch):
    for many in (0, 100_000):
        monkeypatch.setattr("acrf.io.arpa._MANY", many)
        try:
            yield read_arpa(path).orders[1]
        except acrf.AcrfError as error:
            yield str(error)


def test_plain_lines_are_read_as_any_other(rng, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.io.arpa_lines._LINES", 3)
    fields = ([rng.choice(NUMBERS), *rng.choice(WORDS, 2), *rng.choice(NUMBERS, rng.integers(2))] for _ in range(400))
    lines = [rng.choice([" ", "\t", " \t "]).join(own) + rng.choice(["\n", " \n", "\r\n", "\n\n"]) for own in fields]
    quick, careful = both_ways(write(tmp_path / "lm", HEAD.format(400) + "".join(lines).rstrip()), monkeypatch)
    assert np.array_equal(quick.words, careful.words) and len(quick.words) == 400
    assert np.allclose(quick.log_prob, careful.log_prob) and np.allclose(quick.backoff, careful.backoff)


@pytest.mark.parametrize("line", ["-1 a", "-1 a b", "-1 a a -1 -1", "- a a", "-1.2.3 a a", "3 a a", "-1 a a 100"])
def test_a_bad_line_among_them_is_named(line, tmp_path, monkeypatch):
    quick, careful = both_ways(
        write(tmp_path / "lm", f"{HEAD.format(4)}-1 a a\n-1 a ñu\n{line}\n-1 ñu a\n"), monkeypatch
    )
    assert quick == careful and "lm:15: " in quick


def test_the_cache_follows_every_file_and_outlives_damage(small, tmp_path, monkeypatch):
    monkeypatch.setenv("ACRF_CACHE", str(cache := tmp_path / "cache"))
    lang, recording = small.path.parents[1] / "data/lang", small.recordings[0]
    lm, lexicon = (shutil.copy(lang / name, tmp_path / name) for name in ("words.arpa", "lexicon.txt"))
    expected = acrf.load(small.path, lm=lm, lexicon=lexicon).transcribe(recording)
    assert not cache.exists()
    monkeypatch.setattr("acrf.system.language_cache.LARGE_BYTES", 0)
    acrf.load(small.path, lm=lm, lexicon=lexicon)
    with monkeypatch.context() as unread:
        unread.setattr("acrf.system.loading.read_arpa", None)
        model = acrf.load(small.path, lm=lm, lexicon=lexicon)
        assert model.transcribe(recording) == expected and model.align(recording, expected.text).words
    next(cache.iterdir()).write_bytes(b"damaged")
    assert acrf.load(small.path, lm=lm, lexicon=lexicon).transcribe(recording) == expected
    monkeypatch.setattr("acrf.system.language_cache._code", lambda: ["another release"])
    acrf.load(small.path, lm=lm, lexicon=lexicon)
    assert len(list(cache.iterdir())) == 2
    entries = lexicon.read_text().splitlines()
    for size in (2, 3, 4, 4):  # the last is from the cache, and still warns
        write(lexicon, "\n".join(entries[:size]))
        with pytest.warns(acrf.AcrfWarning, match=f"only its {size} words"):
            assert acrf.load(small.path, lm=lm, lexicon=lexicon).transcribe(recording).text != expected.text
    assert len(list(cache.iterdir())) == 3
    with pytest.raises(acrf.AcrfError, match="words.arpa"):
        acrf.load(small.path, lm=write(lm, "no model"))
