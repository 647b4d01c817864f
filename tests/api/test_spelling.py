"""Aligning from spelling alone, and with phonological rules. The speech is synthetic unless said."""

import csv
import shutil
import sys
import warnings

import numpy as np
import pytest

import acrf
from acrf.io.textgrid import read_tiers
from acrf.system.loading import LanguageFiles, load_model
from acrf.writing.languages import pronouncer_for, spoken_words
from acrf.writing.letters_file import read_letters
from helpers import needs, write

# A made-up alphabet for English. Each letter has one sound, which but for c and j is its usual one.
ARPABET = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"
SPELLINGS = "a æ ə ɔ aw ay b ch d ð ɛ əɹ e f g h ɪ i dʒ k l m n ŋ o ɔy p ɹ c sh t θ ʊ u v w j z zh"
ALPHABET = dict(zip(ARPABET.split(), SPELLINGS.split(), strict=True))
LETTERS = "aæəɔbdðɛɹefhɪilmnŋoptθʊuvwzʒj"
TABLE = "".join(f"{letter}\t{letter}\n" for letter in LETTERS) + "g\tɡ\nk\tk\nc\ts\ny\tj\nch\tt͡ʃ\nsh\tʃ\nzh\tʒ\n"


@pytest.fixture(scope="module")
def english():
    return acrf.load("english")


@pytest.fixture(scope="module")
def respelt(english, small, tmp_path_factory):
    """A corpus of one speaker in that alphabet, and each recording's alignment from its English text."""
    folder = tmp_path_factory.mktemp("respelt")
    paths = sorted(small.recordings[0].parents[2].glob("train/m1/*.ogg"))
    alignments = english.align_speaker(paths, [path.with_suffix(".txt").read_text() for path in paths])
    for path, alignment in zip(paths, alignments):
        words = ("".join(map(ALPHABET.get, variant.phones.split())) for variant in alignment.variants)
        shutil.copy(path, write(folder / f"{path.stem}.txt", " ".join(words)).with_suffix(".ogg"))
    return folder, {alignment.name: alignment for alignment in alignments}


def share_within_50_ms(results, references):
    pairs = [pair for name in references for pair in zip(results[name].words, references[name].words, strict=True)]
    return np.mean([max(abs(a.start - b.start), abs(a.end - b.end)) <= 0.05 for a, b in pairs])


def phones_in(folder):
    return [i.label for path in sorted(folder.glob("*.TextGrid")) for i in read_tiers(path)["phones"] if i.label]


def test_a_table_spells_the_words_out_however_it_is_given(respelt, command, tmp_path):
    corpus, references = respelt
    table = write(tmp_path / "table.tsv", TABLE)
    batch = acrf.load("english", letters=table).align_corpus(corpus, tmp_path / "a", jobs=1)
    assert share_within_50_ms(batch.results, references) > 0.9 and not batch.missing_words and not batch.letters
    assert {"k", "s"} <= set(phones_in(tmp_path / "a")) and batch.phone_map["s"] == ("S",)
    profile = write(tmp_path / "profile.tsv", f"Grapheme\tIPA\n{TABLE}")
    for name, path in (("b", table), ("c", profile)):
        assert command("align", "english", corpus, tmp_path / name, "--lexicon", path, "--nj", 1)[0] == 0
        assert (tmp_path / name / "phones.ctm").read_text() == (tmp_path / "a/phones.ctm").read_text()


def test_nothing_is_dropped_in_silence_and_a_lexicon_comes_first(small, tmp_path):
    table = write(tmp_path / "table.tsv", "a\ta\nb\tb\nng\tŋ\n")
    model = acrf.load("english", letters=table, extra_lexicon=write(tmp_path / "words.txt", "bang b ɛ ŋ\n"))
    with pytest.warns(acrf.AcrfWarning, match=r"table.tsv: lacks these.*ж \(ʒ\), ◌́ \(a mark"):
        alignment = model.align(small.recordings[0], "Жáng-ba bang жa", match="exact")
    assert [variant.phones for variant in alignment.variants] == ["ʒ á ŋ b a", "b ɛ ŋ", "ʒ a"]


@pytest.mark.parametrize(
    ("line", "problem"),
    [("ш\tш", "'ш' uses ш, which the model lacks"), ("a\te\t_ [vowl]", "the context has 'vowl'")],
)
def test_a_table_with_an_unknown_phone_or_class_is_refused(line, problem, tmp_path):
    with pytest.raises(acrf.AcrfError, match=f"table.tsv:3: {problem}"):
        acrf.load("english", letters=write(tmp_path / "table.tsv", f"a\ta\nŋ\tŋ\n{line}\n"))


def test_letters_are_learnt_written_and_taken_back(respelt, command, tmp_path):
    corpus, references = respelt
    out = tmp_path / "out"
    status, output, _ = command("align", "english", corpus, out, "--nj", 1)
    assert status == 0 and "does not know the language" in output and "--letters" in output
    learnt = {row.spelling: row.sounds for row in read_letters(out / "letters.tsv")}
    assert learnt["c"] in ((("s",),), (("t͡s",),))  # it starts as t͡ʃ or k, and there are ten seconds to learn from
    assert learnt["k"] == (("k",),) and learnt["n"] == (("n",),)
    before = (out / "phones.ctm").read_text()
    corrected = (out / "letters.tsv").read_text().replace("\nn\tn\n", "\nn\tɳ\n")
    status, output, _ = command("align", "english", corpus, out, "--letters", write(out / "letters.tsv", corrected))
    assert status == 0 and "does not know the language" not in output and (out / "letters.tsv").read_text() == corrected
    assert (out / "phones.ctm").read_text() == before.replace(" n ", " ɳ ") != before


def test_one_recording_in_another_script(english, small):
    with pytest.warns(acrf.AcrfWarning, match="not in the model's language"):
        alignment = english.align(small.recordings[0], "Утром мы пошли", match="exact")
    assert [variant.phones for variant in alignment.variants] == ["u t r o m", "m ɨ", "p o ʃ l i"]


@pytest.mark.parametrize(
    "text",
    [
        "we met at the вокзал and she said привет to all of them",
        "Siobhan Nguyen, Oyelaran Kowalczyk, José Müller, Zoë Thandiwe, Aoife Xiaoming, Tadhg Przybylski, Ngozi Okonjo",
        "heed hid hayed head had hod hawed hoed hood who'd hud",
        "the wugs and the zorblats were gostaking with their distims, but all the doshes had frumbled their glorps",
    ],
)
def test_english_with_strange_words_is_still_english(text, english, small):
    with warnings.catch_warnings(action="error", category=acrf.AcrfWarning):
        alignment = english.align(small.recordings[0], text)
    assert all(phone.text.isupper() for phone in alignment.phones)


def test_the_models_own_language_may_be_insisted_on():
    text = "mtoto anacheza nje na mama yake anapika chakula jikoni sasa hivi"
    assert load_model("english", LanguageFiles()).needs_letters([text])
    assert not load_model("english", LanguageFiles(language="en")).needs_letters([text])


@needs("espeak-ng")
def test_a_language_by_its_code(small):
    model = acrf.load("english", language="es")
    with pytest.warns(acrf.AcrfWarning, match="cannot say 1 of 3 words.*中"):
        alignment = model.align(small.recordings[0], "Hijo, chico 中", match="exact")
    assert [variant.phones for variant in alignment.variants[:2]] == ["i x o", "tʃ i k o"]
    numeral = load_model("english", LanguageFiles(language="es")).spelling_out(["8"]).vocabulary.written(["8"])
    assert list(numeral["8"]) == [("o", "tʃ", "o"), ("SPN",)]
    with pytest.raises(acrf.AcrfError, match="eSpeak NG has no language 'xx'"):
        acrf.load("english", language="xx")


@needs("espeak-ng")
def test_the_third_tone_is_not_read_as_a_vowel():
    assert pronouncer_for("vi")(["má", "mà"]) == [("m", "aː")] * 2
    assert "ɜː" in pronouncer_for("en-gb")(["bird"])[0]


@needs("espeak-ng")
def test_a_short_word_is_not_read_as_a_letter_within_a_sentence():
    assert spoken_words("en-us", ["take a cat"])[0][1] in [("ə",), ("ɐ",)]
    assert pronouncer_for("en-us")(["a"]) == [("eɪ",)]


def test_a_language_by_epitran(small):
    pytest.importorskip("epitran")
    alignment = acrf.load("english", language="spa-Latn").align(small.recordings[0], "gente queso", match="exact")
    assert [variant.phones for variant in alignment.variants] == ["x e n t e", "k e s o"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "epitran", None)
    monkeypatch.setenv("PATH", "")
    for code, remedy in (("spa-Latn", "pip install epitran"), ("es", "needs the program espeak-ng")):
        with pytest.raises(acrf.AcrfError, match=remedy):
            acrf.load("english", language=code)


def test_a_table_spells_a_language_models_words(respelt, tmp_path):
    audio = sorted(respelt[0].glob("*.ogg"))[0]
    words = audio.with_suffix(".txt").read_text().split()
    unigrams = "".join(f"-1\t{word}\n" for word in ["<s>", "</s>", *set(words)])
    lm = write(tmp_path / "lm.arpa", f"\\data\\\nngram 1={len(set(words)) + 2}\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    table = write(tmp_path / "table.tsv", TABLE)
    heard = acrf.load("english", letters=table, lm=lm).transcribe(audio).text.split()
    assert len(set(heard) & set(words)) > len(set(words)) / 2
    with pytest.raises(acrf.AcrfError, match="Give them with --lm"):
        acrf.load("english", letters=table).transcribe(audio)


def test_the_table_of_alignments_says_which_variant_was_heard(english, small, pair, command, tmp_path):
    """The lexicon gives each word a last consonant that was not said, and a rule lets it go."""
    words = small.texts[0].split()
    said = dict(zip(words, (variant.phones for variant in english.align(small.recordings[0], small.texts[0]).variants)))
    lexicon = write(tmp_path / "lexicon.txt", "".join(f"{word} {phones} ZH\n" for word, phones in said.items()))
    rules = write(tmp_path / "rules.txt", "lost: ZH -> NULL / _ #\nnever: [vowel] -> CH\n")
    assert command("align", "english", pair, tmp_path / "out", "--extra-lexicon", lexicon, "--rules", rules)[0] == 0
    with (tmp_path / "out/alignments.csv").open(encoding="utf-8-sig") as file:
        table = csv.DictReader(file)
        rows = [row for row in table if row["file"] == "a" and row["tier"] == "words"]
    assert table.fieldnames == ["file", "tier", "start", "end", "label", "confidence", "heard", "dictionary", "rules"]
    assert [row["dictionary"] for row in rows] == [f"{said[word]} ZH" for word in words]
    assert sum((row["heard"], row["rules"]) == (said[row["label"]], "lost") for row in rows) >= 0.8 * len(rows)


def test_a_rule_that_the_model_cannot_hear_is_named(tmp_path):
    with pytest.warns(acrf.AcrfWarning, match="rules.txt:2: the model has one phone for both sides"):
        acrf.load("english", rules=write(tmp_path / "rules.txt", "T -> ɾ / [vowel] _ [vowel]\nT -> ʔ / _ #\n"))
    with pytest.raises(acrf.AcrfError, match="rules.txt:1: the model has no phone like DD"):
        acrf.load("english", rules=write(tmp_path / "rules.txt", "T -> DD\n"))


@pytest.mark.slow
def test_field_recordings_with_no_table(corpora, english):
    """Real speech. A language model wrote the table that it is compared with."""
    limbu = corpora("wild") / "limbu"
    by_table = acrf.load("english", letters=limbu / "letters.tsv").align_corpus(limbu / "test/narad", jobs=1)
    learnt = english.align_corpus(limbu / "test/narad", jobs=1)
    assert share_within_50_ms(learnt.results, by_table.results) > 0.9 and not learnt.mismatches
