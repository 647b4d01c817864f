"""The parts of local/shipped that need no corpus."""

import importlib
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from acrf.gmm.mixtures import Gmm
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance
from acrf.io.text import read_json
from acrf.lang.ngram import NgramIndex
from acrf.system.speaker_model import Statistics
from helpers import ROOT, write, write_noise


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "local"), *sys.path])
    return lambda name: importlib.import_module(f"shipped.{name}")


def test_phones_lose_length_and_tone_and_keep_their_affricates(recipe):
    said = ("t͡ʃʰ", "aɪ", "ᵑɡ", "éː", "tː", "t", "ɚ")
    assert recipe("spelling")._simplified(said, {"e": "ɛ"}) == ("tʃʰ", "a", "ɪ", "ŋ", "ɡ", "ɛ", "t", "ə", "ɹ")


def test_a_phone_of_one_language_gives_way_to_its_nearest(recipe):
    spelling = recipe("spelling")
    inventory = spelling.common_phones([[[("t", "a", "ɖ", "d")]] * 500, [[("t", "a", "d")]] * 100])
    assert spelling.within(inventory, [("ɖ", "a"), ("tʰ",)]) == [("d", "a"), ("t",)]
    assert spelling.within(inventory, [("a",), ("%",)]) == []


def test_what_acrf_is_measured_on_is_never_trained_on(recipe, tmp_path):
    for name in ("test-clean", "dev-other"):
        key = f"{len(name)}-1-0"
        write(write(tmp_path / f"LibriSpeech/{name}/1/1/1-1.trans.txt", f"{key} HI\n").with_name(f"{key}.flac"), "")
    tables = {"text": "a HI\nb HI\n", "wav.scp": "a a.wav\nb b.wav\n", "utt2spk": "a 0005\nb 0001\n"}
    for name, text in tables.items():
        write(tmp_path / "speechocean762/train" / name, text)
    for locale in ("quy", "sv-SE"):
        write(tmp_path / f"common-voice/1/{locale}/validated.tsv", 'client_id\tpath\tsentence\nabc\tx_7.mp3\t"Hej\n')
        write(tmp_path / f"common-voice/1/{locale}/clips/x_7.mp3", "")
        write_noise(write(tmp_path / f"voices/{locale}/anna/one.txt", "Hej").with_suffix(".wav"), 1)
    found = {code: {u.id for u in own} for code, own in recipe("sources").find_speech(tmp_path).items()}
    assert found == {"sv": {"sv-SE-abc-7", "sv-SE-anna-one"}, "en-us": {"libri-9-1-0", "ocean-0001-b"}}


def test_a_small_language_is_heard_more_often_and_no_voice_stands_for_a_large_one(recipe, tmp_path):
    soundfile.write(tmp_path / "minute.wav", np.zeros(60_000), 1000)

    def minutes(speaker, count):
        return [Utterance(speaker, speaker, Clip(tmp_path / "minute.wav"), "")] * count

    groups = {"large": minutes("studio", 120) + minutes("passer", 6), "small": minutes("other", 4)}
    recipe("clips").write_repeats(tmp_path, groups, 0.5)
    # 36 and 4 minutes count, and an epoch's 40 are shared as 6 to 2.
    expected = {"studio": 25 / 120, "passer": 5 / 6, "other": 10 / 4}
    assert read_json(tmp_path / "repeats.json") == pytest.approx(expected)


def test_the_field_check_refuses_a_part_that_it_lacks(recipe, tmp_path):
    with pytest.raises(SystemExit, match="no part 'speakers'"):
        importlib.import_module("field_check").main(tmp_path, "dev", ["words", "speakers"])


def test_degraded_speech_keeps_its_times_apart_from_its_speed(recipe, rng, tmp_path):
    """The network's labels are the clean speech's, stretched."""
    burst = np.zeros(16000, np.float32)
    burst[8000:9600] = 0.3 * rng.standard_normal(1600)
    soundfile.write(tmp_path / "burst.wav", burst, 16000)
    (tmp_path / "rooms").mkdir()
    room = np.concatenate([np.zeros(900), [0.9], 0.05 * rng.standard_normal(4000)])
    soundfile.write(tmp_path / "rooms/late.wav", room, 16000)
    lines = set()
    for _ in range(60):
        conditions = replace(recipe("degrading").Conditions.at_random(rng, tmp_path), background="")
        sound = conditions.applied(Clip(tmp_path / "burst.wav"), rng, tmp_path, [])
        assert len(sound) == pytest.approx(16000 / conditions.speed, abs=2)
        assert (np.abs(sound) > 0.1 * np.abs(sound).max()).argmax() == pytest.approx(len(sound) / 2, abs=80)
        lines.add(conditions.line)
    assert len(lines) == 4


def markov_text(rng, chain, words):
    """Sentences in which each word depends on the two before it. A few words are unknown."""
    text = []
    while len(text) < words:
        said = [0, 0]
        while said[-1] != 1:
            said.append(1 + rng.choice(len(chain) - 1, p=chain[said[-2], said[-1]]))
        text += [-1 if word > 1 and rng.random() < 0.01 else word for word in said[1:]]
    return np.array(text, np.int32)


def test_a_pruned_trigram_sums_to_one_and_keeps_what_predicts(recipe, rng):
    module, size = recipe("pruned_trigram"), 12
    chain = 0.9 * rng.dirichlet(np.full(size - 1, 0.2), (size, size)) + 0.1 * np.eye(size - 1)[0]
    texts = [module.Text(markov_text(rng, chain, words), share) for words, share in ((6000, 0.7), (500, 0.3))]
    unseen = np.lib.stride_tricks.sliding_window_view(markov_text(rng, chain, 3000), 3)
    unseen = unseen[(unseen[:, 0] >= 0) & (unseen[:, 1] > 1) & (unseen[:, 2] > 0)]
    every = np.stack(np.meshgrid(*[np.arange(size)] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    fits = []
    for most in (5, 60, 2000):
        model = module.pruned_trigram(texts, ["<s>", "</s>", *"abcdefghij"], most, most)
        assert len(model.orders[2].words) <= most
        index = NgramIndex(model)
        assert np.exp(index.score(every)).reshape(-1, size).sum(axis=1) == pytest.approx(1, abs=1e-4)
        fits.append(index.score(unseen).mean())
    truth = np.log(chain[unseen[:, 0], unseen[:, 1], unseen[:, 2] - 1]).mean()
    assert fits[0] + 0.1 < fits[1] < fits[2] < truth < fits[2] + 0.15


def test_the_language_model_reads_no_book_and_no_sentence_that_is_measured(recipe, tmp_path):
    passage = "it was the best of times it was the worst of times it was the age of wisdom"
    write(tmp_path / "measured/test.txt", f"{passage}\nJIM LIKES YOUR SHOES\n")
    write(tmp_path / "books/read.md", f"# Title\n\nZebras ran. {passage.capitalize()}.\n")
    write(tmp_path / "books/other.txt", "Mr. Smith’s horses ran. Jim likes your shoes!\n")
    write(tmp_path / "meetings/a.json", '{"meeting_transcripts": [{"content": "OK {vocalsound} . I \'m here ."}]}')
    model = recipe("english_lm").estimate_lm(tmp_path, [], [])
    assert set(model.vocabulary[2:]) == {"mister", "smith's", "horses", "ran", "okay", "i'm", "here"}


def test_plda_finds_the_speakers_spread_whatever_the_rooms_add(recipe, rng):
    between, mixing, who = np.array([4.0, 1.0, 0.25]), rng.normal(size=(3, 3)), np.repeat(np.arange(3), 5)
    weights = rng.uniform(0.5, 1.3, (2000, len(who)))
    voices = rng.normal(size=(2000, 3, 3)) * np.sqrt(between) + rng.normal(0, 5, (2000, 1, 3))
    vectors = (voices[:, who] + rng.normal(size=(*weights.shape, 3)) / np.sqrt(weights)[..., None]) @ mixing
    projection, found = recipe("speaker_training").train_plda(vectors, weights, [who] * 2000)
    assert np.allclose(found, between, rtol=0.12)
    assert np.allclose(np.abs(mixing @ projection), np.eye(3), atol=0.08)


def test_total_variability_is_recovered_from_its_own_draws(recipe, rng):
    loadings, counts = rng.normal(0, 0.3, (24, 2)), rng.poisson(8, (3000, 6)).astype("f")
    frames = np.repeat(counts, 4, axis=1)
    offsets = frames * (rng.normal(size=(3000, 2)) @ loadings.T) + np.sqrt(frames) * rng.normal(size=frames.shape)
    ubm = Gmm.of(np.array([6]), np.ones(6), np.zeros((6, 4)), np.ones((6, 4)))
    found = recipe("speaker_training").train_variability(ubm, Statistics(counts, offsets.astype("f")), 2, rng).loadings
    assert np.linalg.norm(found @ found.T - loadings @ loadings.T) < 0.08 * np.linalg.norm(loadings @ loadings.T)
