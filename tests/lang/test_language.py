import itertools

import numpy as np
import pytest

from acrf.corpora.language import cmu_entries
from acrf.errors import AcrfError
from acrf.io.arpa import read_arpa, write_arpa
from acrf.lang import ngram
from acrf.lang.g2p import G2P
from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import Lexicon, read_lexicon, write_lexicon
from acrf.prepare.survey import guess_error
from acrf.search.edit_distance import count_errors
from acrf.writing.inference import ENGLISH
from acrf.writing.reading import Reader
from acrf.writing.spelling import Speller
from acrf.writing.system import WritingSystem
from helpers import write


@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_history_predicts_a_distribution_also_through_arpa(order, rng, tmp_path):
    sentences = [rng.choice(list("abcd"), rng.integers(6), p=[0.6, 0.2, 0.1, 0.1]).tolist() for _ in range(30)]
    write_arpa(tmp_path / "lm.arpa", ngram.estimate(sentences, order, ["unseen"]))
    model = read_arpa(tmp_path / "lm.arpa")
    grams = np.array(list(itertools.product(range(7), repeat=order)))
    probabilities = np.exp(ngram.NgramIndex(model).score(grams)).reshape(-1, 7)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-4)
    assert 0 < probabilities[0, model.vocabulary.index("unseen")] < probabilities[0, model.vocabulary.index("a")]


def test_lexicon_forms(tmp_path):
    text = ";;; note\nREAD R IY1 D\nREAD(2)  R EH1 D # past\nread\t0.25\t0.1\t1.0\t1.0\tɹ iː d\nma m a1\n#HASH H\n"
    entries = read_lexicon(write(tmp_path / "lexicon.txt", text))
    assert entries == {
        "READ": {("R", "IY", "D"): 1, ("R", "EH", "D"): 1},
        "read": {("ɹ", "iː", "d"): 0.25},
        "ma": {("m", "a1"): 1},
        "#HASH": {("H",): 1},
    }
    write_lexicon(tmp_path / "copy.txt", entries)
    assert read_lexicon(tmp_path / "copy.txt") == entries
    assert ("R", "IY1", "D") in read_lexicon(tmp_path / "lexicon.txt", keep_stress=True)["READ"]


@pytest.mark.parametrize(
    ("text", "message"), [("a A\nb\n", ":2: 'b' has no phones"), ("\n", "empty"), ("a 2.5 A", ":1:")]
)
def test_a_bad_lexicon_names_the_line(tmp_path, text, message):
    with pytest.raises(AcrfError, match=message):
        read_lexicon(write(tmp_path / "lexicon.txt", text))


def test_spelling_ignores_case_and_punctuation():
    speller = Speller(["DON'T", "WELL", "KNOWN", "X-RAY", "CAFÉ", "SAID"])
    words = speller.sentence("“Don’t,” — well-known (x-ray) cafe\u0301 'said' zork! <unk> 42")
    assert words == ["DON'T", "WELL", "KNOWN", "X-RAY", "CAFÉ", "SAID", "ZORK", "<unk>", "42"]


def test_letter_to_sound_generalises_to_held_out_words():
    entries = {word: options for word, options in cmu_entries(False).items() if word.isalpha()}
    words = list(entries)
    g2p = LetterToSound(Lexicon.build({word: entries[word] for word in words[::12]}))
    errors = np.sum([count_errors(next(iter(entries[w])), g2p.pronounce(w)) for w in words[5::600]], axis=0)
    assert errors[1:].sum() / errors[0] < 0.18
    assert g2p.pronounce("1984") == g2p.pronounce("日本") == ("SPN",)


def test_guesses_are_the_best_of_all_pairings():
    entries = cmu_entries(False)
    g2p = LetterToSound(Lexicon.build({word: entries[word] for word in list(entries)[::30] if word.isalpha()}))
    model = ngram.estimate(g2p._paired_words(), 4)
    index, words = ngram.NgramIndex(model), ["ba", "bat", "bad", "b", "ox", "the", "fez", "bat"]
    for word, guess in zip(words, g2p.pronounce_all(words)):
        choices = [[n for n, pair in enumerate(model.vocabulary) if pair.split(" ")[0] == letter] for letter in word]
        paths = np.array(list(itertools.product([0], *choices, [1])))
        scores = sum(index.score(paths[:, max(end - 4, 0) : end]) for end in range(2, len(word) + 3))
        sounds = (" ".join(model.vocabulary[n][2:] for n in paths[at, 1:-1]).split() for at in np.argsort(-scores))
        assert list(guess) == next(filter(None, sounds))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("new york\tN UW Y\nis\tIH Z", "new_york N UW Y;is IH Z"),
        ("is IH Z\nbig B IH G\nice cream\tAY S K\nzig Z\tIH G", "is IH Z;big B IH G;ice_cream AY S K;zig Z IH G"),
        ("word,phones\nnew york,N UW\nis,IH Z", "new_york N UW;is IH Z"),
        ("new york,N UW\nis,IH Z\nbig,B IH G", "new_york N UW;is IH Z;big B IH G"),
        ("ma m a 1\nmo 1 m o\nne 2 n e\n1a 1 a", "ma m a 1;mo 1 m o;ne 2 n e;1a 1 a"),
        ("ma 1 m a 1\nmo 1 1 m o\nne 0.5 1 n", "ma m a 1;mo 1 m o;ne 1 n"),
        ("ma 1 m a\nmo 0.5 m o\nne n e", "ma m a;mo m o;ne n e"),
        ("kana\t/ˈka.na/\ncha\t/t͡ʃʰaː˥˩/, /ʃa/", "kana k a n a;cha t͡ʃʰ aː˥˩;cha ʃ a"),
        ("kana [kana]\nno way [nəu wei]\nma [ma]", "kana k a n a;no_way n ə u w e i;ma m a"),
        ("kana ˈkana\nrake ɾakɛ̃\n<unk> spn", "kana k a n a;rake ɾ a k ɛ̃;<unk> SPN"),
        ("cha\t/tʃ a/\neye\t/aɪ/\nma\t/m a/", "cha tʃ a;eye aɪ;ma m a"),
        ("kana\t/kana/\tdog/wolf/fox\nma\t/ma/\tmother", "kana k a n a;ma m a"),
        ("one ONE\ntwo TWO", "one ONE;two TWO"),
        ("cat k { t\nah a / [", "cat k { t;ah a / ["),
    ],
)
def test_lexicons_as_people_keep_them(tmp_path, text, expected):
    entries = read_lexicon(write(tmp_path / "lexicon.txt", text))
    assert ";".join(" ".join([word, *phones]) for word in entries for phones in entries[word]) == expected
    write_lexicon(tmp_path / "copy.txt", entries)
    assert read_lexicon(tmp_path / "copy.txt") == entries


def test_cut_offs_numerals_and_tags_are_pronounced():
    entries = cmu_entries(False)
    kept = [*list(entries)[::15], "s", "w", "b", "school", "fifty", "percent", "and"]
    g2p = G2P(Lexicon.build({word: entries[word] for word in kept}), Reader(ENGLISH, kept), letters=False)
    guesses = g2p.pronounce(["s-", "w-", "b-", "school-", "50%", "&", "[noise]", "mp3", "☺"])
    assert [" ".join(next(iter(options))) for options in guesses.values()] == [
        "S", "W", "B", "S K UW L", "F IH F T IY P ER S EH N T", "AH N D", "SPN", "SPN", "SPN",
    ]  # fmt: skip


@pytest.mark.parametrize(("first", "most"), [(0x4E00, 4), (0x915, 2), (0x5D0, 1)])
def test_spelling_is_learnt_in_any_script_and_its_error_is_measured(rng, first, most):
    sounds = {
        chr(first + n): tuple(f"p{k}" for k in rng.integers(12, size=rng.integers(1, most + 1))) for n in range(20)
    }
    words = ("".join(rng.choice(list(sounds), rng.integers(1, 5))) for _ in range(600))
    entries, reader = {word: {sum(map(sounds.get, word), ()): 1.0} for word in words}, Reader(WritingSystem())
    assert guess_error(entries, reader) < 3
    shuffled = dict(zip(rng.permutation(list(entries)).tolist(), entries.values()))
    assert guess_error(shuffled, reader) > 50
