"""The shipped multilingual model: aligning with it, recognising phones, and starting training from it."""

import json
import shutil
import warnings

import h5py
import numpy as np
import pytest

import acrf
from acrf.adaptation.starting import first_aligner
from acrf.features.vad import Detector
from acrf.io import store
from acrf.io.textgrid import read_tiers
from acrf.lang.lexicon import NON_SPEECH
from acrf.models import shipped_file
from acrf.search.edit_distance import count_errors
from acrf.system.inventory import read_inventory
from acrf.system.recogniser import Recogniser
from helpers import ROOT, TINY, log_of, write

MBOSHI = "a e ɛ i o ɔ u b β d f ɡ j k l m n ɲ ŋ p r s t v w z"
SPELLING = str.maketrans("áéíóúέώεωyg", "aeiouɛɔɛɔjɡ", "'\n")


@pytest.fixture(scope="module")
def stored():
    return store.load(shipped_file("universal"), Recogniser)


@pytest.fixture(scope="module")
def english(small):
    """Two synthetic English sentences as `english` aligns them."""
    return acrf.load("english").align_speaker(small.recordings, small.texts)


def lexicon_of(alignments, path):
    lines = {f"{w.text}\t{v.phones}\n" for each in alignments for w, v in zip(each.words, each.variants, strict=True)}
    return write(path, "".join(sorted(lines)))


def test_it_is_small_and_has_no_words(stored):
    assert shipped_file("universal").stat().st_size < 30e6
    assert stored.multilingual and stored.lexicon.words == stored.lexicon.phones[len(NON_SPEECH) :]


def test_any_lexicon_is_its_whole_vocabulary(small, english, tmp_path):
    model = acrf.load("universal", lexicon=lexicon_of(english, tmp_path / "lexicon.txt"))
    ours = model.align_speaker(small.recordings, small.texts)
    pairs = [pair for a, b in zip(ours, english) for pair in zip(a.words, b.words, strict=True)]
    assert np.mean([max(abs(a.start - b.start), abs(a.end - b.end)) <= 0.05 for a, b in pairs]) > 0.8
    assert [phone.text for phone in ours[0].phones] == [phone.text for phone in english[0].phones]
    assert min(np.mean([word.confidence for word in each.words]) for each in ours) > 0.5


def test_it_tells_right_transcripts_from_wrong_ones_in_a_language_that_it_has_not_heard(corpora, tmp_path):
    paths = sorted((corpora("mboshi") / "dev").rglob("*.ogg"))[:8]
    texts = [path.with_suffix(".txt").read_text().translate(SPELLING) for path in paths]
    table = write(tmp_path / "letters.tsv", "".join(f"{letter}\t{letter}\n" for letter in [*MBOSHI.split(), "h"]))
    model = acrf.load("universal", letters=table)
    assert not any(alignment.doubts for alignment in model.align_speaker(paths, texts))
    assert all(alignment.doubts for alignment in model.align_speaker(paths, texts[1:] + texts[:1]))


def test_x_sampa_is_told_from_ipa_even_if_few_of_its_phones_differ(tmp_path):
    lines = "".join(f"{word}\t{' '.join(word)}\n" for word in ("mata", "pili", "kunosa", "temuli", "Sanu"))
    assert acrf.load("universal", lexicon=write(tmp_path / "lexicon.txt", lines)).phone_map["S"] == ("ʃ",)


def test_real_speech_is_aligned_from_its_spelling_alone(corpora, command, tmp_path):
    status, output, error = command("align", "universal", corpora("wild") / "abui", tmp_path, "--nj", 1)
    assert status == 0 and "letters.tsv" in output and "does not match" not in error
    words = [word for path in tmp_path.glob("*.TextGrid") for word in next(iter(read_tiers(path).values()))]
    assert len([word for word in words if word.label and word.end - word.start > 0.05]) == 29


def test_an_inventory_limits_the_phones_and_lowers_the_errors(corpora, tmp_path):
    paths = sorted((corpora("mboshi") / "dev").rglob("*.ogg"))[:64]  # the gain is about one phone in a hundred
    references = [list(path.with_suffix(".txt").read_text().translate(SPELLING).replace(" ", "")) for path in paths]
    errors = []
    for inventory in (None, write(tmp_path / "inventory.txt", MBOSHI)):
        heard = acrf.load("universal", inventory=inventory).transcribe_speaker(paths, phones=True)
        errors.append(sum(count_errors(said, found.text.split()).total for said, found in zip(references, heard)))
    phones = [phone for found in heard for phone in found.words]
    assert {phone.text for phone in phones} <= set(MBOSHI.split()) and all(p.end - p.start > 0.02 for p in phones)
    assert errors[1] < min(errors[0], 0.6 * sum(map(len, references)))


def test_phones_that_the_model_cannot_tell_apart_are_named(small, tmp_path):
    with pytest.warns(acrf.AcrfWarning, match="writes á as a, aː as a"):
        model = acrf.load("universal", inventory=write(tmp_path / "phones.txt", "á a aː i u ᵐb t s n"))
    assert set(model.transcribe(small.recordings[0], phones=True).text.split()) <= {"a", "i", "u", "ᵐb", "t", "s", "n"}


def test_a_phone_of_an_inventory_cannot_be_mapped_to_noise(tmp_path):
    inventory, table = write(tmp_path / "phones.txt", "a t\nǃ"), write(tmp_path / "map.csv", "ǃ,SPN\n")
    with pytest.raises(acrf.AcrfError, match="phones.txt:2: ǃ is mapped to what is not speech"):
        acrf.load("universal", inventory=inventory, phone_map=table)


def test_a_prenasalised_stop_is_a_nasal_and_a_stop(tmp_path):
    lexicon = write(tmp_path / "lexicon.txt", "mba\tᵐb a\nnga\tᵑɡ a\n")
    assert acrf.load("universal", lexicon=lexicon).phone_map["ᵐb"] == ("m", "b")
    assert acrf.load("english", lexicon=lexicon).phone_map["ᵑɡ"] == ("NG", "G")


def test_a_transcript_in_an_inventorys_phones_can_be_corrected(small, tmp_path):
    model = acrf.load("universal", inventory=write(tmp_path / "phones.txt", "a i u ᵐb t s n"))
    model.transcribe_files(small.recordings[0], tmp_path / "out", phones=True, format="textgrid")
    with acrf.open_results(tmp_path / "out") as results:
        document = results[small.recordings[0].stem]
        phrase = document.set_text(document.phrases[0], "ᵐb a t i")
    assert [word.text for word in phrase.words] == ["ᵐb", "a", "t", "i"]


def test_a_user_of_english_in_another_language_is_told_of_it(pair, tmp_path):
    words = {word for path in pair.glob("*.txt") for word in path.read_text().split()}
    for path in pair.glob("*.txt"):
        write(path, " ".join(f"{word}ŋɛ" for word in path.read_text().split()))
    lexicon = write(tmp_path / "lexicon.txt", "".join(f"{word}ŋɛ\tŋ ɛ t a\n" for word in words))
    with pytest.warns(acrf.AcrfWarning, match="try the model universal"):
        acrf.load("english", lexicon=lexicon).align_corpus(pair, jobs=1)


@pytest.mark.slow
def test_adapting_gives_it_a_language_of_its_own(small, tmp_path):
    corpus = small.recordings[0].parents[2] / "train" / "m1"
    table = write(tmp_path / "letters.tsv", "".join(f"{letter}\t{letter}\n" for letter in "abdefhiklmnoprstuvwz"))
    with warnings.catch_warnings(action="ignore"):
        adapted = acrf.adapt("universal", corpus, tmp_path / "new.h5", letters=table, jobs=1)
    path = sorted(corpus.glob("*.ogg"))[0]
    said = path.with_suffix(".txt").read_text().lower().split()
    assert count_errors(said, adapted.model.transcribe(path).text.lower().split()).total < 0.3 * len(said)
    assert not store.load(adapted.path, Recogniser).multilingual


def test_an_inventory_may_be_written_in_many_ways(tmp_path):
    path = write(tmp_path / "phones.txt", "\ufeff# vowels\r\n/a/, /i/;u\r\n\r\n[t͡ʃ]\tk  # stops\r\na\r\n")
    assert read_inventory(path, "") == {"a": 2, "i": 2, "u": 2, "t͡ʃ": 4, "k": 4}


@pytest.mark.parametrize(
    ("model", "phones", "options", "message"),
    [
        ("universal", None, [], "knows no language's words. Add --phones"),
        ("universal", "a t", [], "phones.txt: limits the phones that are recognised. Add --phones"),
        ("universal", "a\nɛ %%", ["--phones"], "phones.txt:2: '%%' uses %%"),
        ("universal", "a", ["--phones"], "phones.txt: lists 1 phones"),
        ("universal", "a t", ["--phones", "--index", "--output", "nowhere"], "an index holds the model's own phones"),
        ("english", "a t", ["--phones"], "Use the model universal"),
    ],
)
def test_mistakes_in_transcribing_have_remedies(command, small, tmp_path, model, phones, options, message):
    inventory = ["--inventory", write(tmp_path / "phones.txt", phones)] if phones else []
    status, _, error = command("transcribe", model, small.recordings[0], *options, *inventory)
    assert status and message in error


def test_with_a_lexicon_it_recognises_words(small, english, tmp_path):
    model = acrf.load("universal", lexicon=lexicon_of(english, tmp_path / "lexicon.txt"))
    heard = model.transcribe_speaker(small.recordings)
    said = [[word.text.lower() for word in each.words] for each in english]
    errors = sum(count_errors(words, found.text.lower().split()).total for words, found in zip(said, heard))
    assert errors < 0.4 * sum(map(len, said))


@pytest.mark.parametrize(
    ("phones", "letters", "is_known"),
    [
        ("AA B CH", False, True),
        ("a ɛ́ ᵐb", False, True),
        ("м а ш", True, True),
        ("p1x 17 %%", False, False),
        ("p11 p12 p21", False, False),
    ],
)
def test_first_alignments_need_phones_that_are_known_sounds(stored, phones, letters, is_known):
    system = first_aligner(stored, [*NON_SPEECH, *phones.split()], letters=letters, pitch=False)
    assert (system and system.hmm.phones) == (5 if is_known else None)


def test_a_small_corpus_starts_from_it_unless_told_not_to(project, command):
    """Its pretrained network then fits dev far better than the network that starts from nothing."""
    conf = write(project / "tiny.toml", TINY.replace('"none"', '"auto"'))
    work = project / "new"
    settings = ["--set", "network.spectral_epochs=1", "--set", "network.sequence=[]", "--set", "shortlists.speeds=[]"]
    run = ["run", "--corpus", project / "corpus", "--conf", conf, "--work", work, "--nj", 1]
    status, output, error = command(*run, *settings, "--stop-stage", 8)
    assert status == 0 and "training starts from universal, since there are under 2 hours" in output, error
    figures = {}
    for iteration in json.loads((work / "exp/acrf/stage.json").read_text())["history"]:
        figures |= iteration
    assert figures["spectral_dev_state_log_probability"] > figures["dev_state_log_probability"] + 0.5
    store.save(project / "later.h5", store.load(work / "exp/mono/detector.h5", Detector))
    with h5py.File(project / "later.h5") as file:
        assert file.attrs["made_by"] == b"{}", "a file that is saved after a run is no stage's"
    assert "is stale: start.model" in command(*run, "--from", "none", "--stage", 8)[2]
    paper = ROOT / "local/papers/paper_hcrf.py"
    assert "Choose another --work" in command("paper", paper, "--work", work, "--from", "auto", "--quick")[2]
    assert command(*run, "--from", "", "--stop-stage", 2)[0] == 0 and "starts from" not in log_of(work, "mono")


def test_a_bad_model_to_start_from_is_refused_before_any_training(project, small, command, tmp_path):
    run = ["run", "--corpus", project / "corpus", "--work", tmp_path / "new", "--from"]
    assert "there is no such model" in command(*run, tmp_path / "nowhere.h5")[2]
    assert "Use --set mfcc.sample_rate=16000" in command(*run, "universal", "--set", "mfcc.sample_rate=8000")[2]
    own = shutil.copy(small.path, write(tmp_path / "new/exp/final.h5", ""))
    assert "would overwrite the model that it starts from" in command(*run, own)[2]
    (tmp_path / "link").symlink_to(tmp_path / "new")
    assert "would overwrite" in command(*run, own, "--work", tmp_path / "link")[2]
    assert not (tmp_path / "new/data").exists()
