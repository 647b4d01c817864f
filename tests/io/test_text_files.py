import gzip

import numpy as np
import pytest

from acrf import limits
from acrf.errors import AcrfError
from acrf.io import text
from acrf.io.arpa import read_arpa
from acrf.io.tables import read_rows
from acrf.io.textgrid import Interval, read_tiers, write_tiers
from helpers import write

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
        gzip.compress(CLEAN.encode()),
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
