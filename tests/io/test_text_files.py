import bz2
import gzip
import lzma

import numpy as np
import pytest

from acrf import limits
from acrf.errors import AcrfError, AcrfWarning
from acrf.io import text
from acrf.io.annotation import Interval
from acrf.io.arpa import read_arpa
from acrf.io.data_dir import read_table
from acrf.io.tables import read_rows
from acrf.io.textgrid import read_tiers, write_tiers
from acrf.lang.decoding_graph import compile_graph
from helpers import tiny_lexicon, write

CLEAN = "café one\ntwo\n"
ARPA = (
    "note\n\\data\\\nngram 1=3\nngram 2=1\n\n\\1-grams:\n-1 </s>\n-99 <s> -1\n-1 a\n\n\\2-grams:\n-1 <s> a\n\\end\\\n"
)


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        "cafe\u0301 one \r\n\r\n\ttwo".encode(),
        CLEAN.replace("\n", "\r").encode(),
        gzip.compress(CLEAN.encode(), mtime=0),  # or the time gets into the id, and workers collect different tests
        *(module.compress(CLEAN.encode()) for module in (bz2, lzma)),
    ],
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "text").write_bytes(data)
    assert [line for _, line in text.read_lines(tmp_path / "text")] == ["café one", "two"]


def test_an_ambiguous_encoding_names_the_setting(tmp_path):
    (tmp_path / "text").write_bytes("one\nпривет".encode("cp1251"))
    with pytest.raises(AcrfError, match=r"text:2: .*corpus.encoding"):
        text.read_text(tmp_path / "text")
    assert text.read_text(tmp_path / "text", "cp1251") == "one\nпривет"


def test_a_stray_zero_byte_is_not_taken_for_utf_16(tmp_path):
    with pytest.raises(AcrfError, match="not a text file"):
        text.read_text(write(tmp_path / "text", "a line of ordinary length, with\0 in it\n"))


def test_text_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 2**20)
    (tmp_path / "text.gz").write_bytes(gzip.compress(b"a" * 2**22))
    with pytest.raises(AcrfError, match="more than 1 MB"):
        text.read_text(tmp_path / "text.gz")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "not an ARPA"),
        ("-1 a\n", "x a\n", ":9: a log probability is not a number"),
        ("-1 a\n", "nan a\n", ":9: a log probability is out of range"),
        ("<s> a", "<s> b", ":12: the word 'b' has no unigram"),
        ("-1 <s> a\n\\end\\\n", "", "promises 1 2-grams but there are 0"),
        ("</s>", "b", "no unigram for </s>"),
    ],
)
def test_a_bad_language_model_says_where(tmp_path, old, new, message):
    assert read_arpa(write(tmp_path / "good.arpa", ARPA)).vocabulary == ["</s>", "<s>", "a"]
    with pytest.raises(AcrfError, match=message):
        read_arpa(write(tmp_path / "bad.arpa", ARPA.replace(old, new)))


def test_a_textgrid_keeps_awkward_labels(tmp_path):
    tiers = {"words": [Interval(0.1, 0.5, 'say "<b>" =1+1 é')]}
    write_tiers(tmp_path / "a.TextGrid", tiers, np.float64(1))
    assert read_tiers(tmp_path / "a.TextGrid") == tiers
    with pytest.raises(AcrfError, match="not a TextGrid"):
        read_tiers(write(tmp_path / "b.TextGrid", "hello"))


@pytest.mark.parametrize(
    "text",
    [
        "word,pronunciation\ncat,K AE T\n",
        " Word ; Phones \ncat;K;AE;T\n;;\n",
        'sep=,\nMy words,,\nNotes,Pronunciation,Word\n"seen, twice",K AE T,cat\n',
        "word\tgloss\tipa\ncat\ta small animal\tK AE T\n",
    ],
)
def test_a_heading_says_which_columns_count(tmp_path, text):
    assert [row for _, row in read_rows(write(tmp_path / "lexicon.csv", text))] == ["cat K AE T"]


@pytest.mark.parametrize("start", ["{\\rtf1\\ansi", "\ufeff<!DOCTYPE html>", "%PDF-1.4", "PK\3\4"])
def test_a_document_is_not_taken_for_text(tmp_path, start):
    with pytest.raises(AcrfError, match="a.txt: .*save it as plain text"):
        text.read_text(write(tmp_path / "a.txt", f"{start} some words"))


def with_unigrams(*lines):
    return ARPA.replace("1=3", f"1={3 + len(lines)}").replace("-1 a\n", "\n".join(["-1 a", *lines, ""]))


@pytest.mark.parametrize("word", ["10\xa0km", "page\xa012", "\u200b", "a\u3000b"])
def test_only_ascii_blanks_part_a_language_models_fields(tmp_path, word):
    for backoff in (0, -0.5):
        model = read_arpa(write(tmp_path / "lm", with_unigrams(f"-2\t{word}\t{backoff or ''}")))
        assert model.vocabulary[3] == word and model.orders[0].backoff[3] == pytest.approx(backoff * np.log(10))


def test_two_spellings_of_a_word_share_their_probability(tmp_path):
    lines = with_unigrams("-2 cafe\u0301 -0.1", "-1 café -0.2").replace("2=1", "2=3")
    model = read_arpa(write(tmp_path / "lm", lines.replace("<s> a\n", "<s> a\n-1 a café\n-1 a cafe\u0301\n")))
    unigrams, bigrams = model.orders
    assert model.vocabulary[3:] == ["café"] and unigrams.words.ravel().tolist() == [0, 1, 2, 3]
    assert (np.exp(unigrams.log_prob[3]), unigrams.backoff[3] / np.log(10)) == pytest.approx((0.11, -0.2))
    assert bigrams.words.tolist() == [[1, 2], [2, 3]] and np.exp(bigrams.log_prob) == pytest.approx([0.1, 0.2])


def test_what_irstlm_writes(tmp_path):
    with pytest.warns(AcrfWarning, match="1 log probabilities are above 0"):
        assert read_arpa(write(tmp_path / "lm", ARPA.replace("-1 <s> a", "0.02 <s> a"))).orders[1].log_prob[0] == 0
    with pytest.raises(AcrfError, match="compile-lm"):
        read_arpa(write(tmp_path / "lm", "iARPA\n" + ARPA))


@pytest.mark.parametrize("trigrams", [[], ["-0.1 a a a"]])
def test_an_empty_order_and_a_missing_context_compile(tmp_path, trigrams):
    lines = with_unigrams("-inf b", "-1 <unk>").replace("2=1\n", f"2=1\nngram 3={len(trigrams)}\n")
    model = read_arpa(write(tmp_path / "lm", lines.replace("\\end", "\n".join(["\\3-grams:", *trigrams, "\\end"]))))
    assert compile_graph(tiny_lexicon(), model, 0.5).words == ["a"]


@pytest.mark.parametrize(
    "lines",
    [
        'id,speaker,text\nu1,Anna,"one, two"\n',
        'Notes,,\nTranslation;Sentence;ID\nun deux;"one,\ntwo";u1\n',
        "id\tnotes\ttranscript\nu1\t\tone, two\n",
        "u1\tone, two\n",
    ],
)
def test_only_the_text_column_is_speech(tmp_path, lines):
    assert {key: row[0] for key, row in read_table(write(tmp_path / "text", lines), "", []).items()} == {
        "u1": "one, two"
    }


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("id,mboshi,french\nu1,a,b\n", "text:1: .*transcript, transcription, sentence"),
        ("u1,one two,un deux\nu2,three,trois\n", "Add a heading"),
        ("id,text,speaker\nu1,one, two,Anna\n", "text:2: has more cells"),
    ],
)
def test_columns_that_cannot_be_told_apart_are_refused(tmp_path, lines, message):
    with pytest.raises(AcrfError, match=message):
        read_table(write(tmp_path / "text", lines), "", [])
