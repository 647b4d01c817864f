"""Learning from more than the transcripts: other text, untranscribed speech, and dev once tuning is done."""

import json
import re
import shutil
from contextlib import redirect_stdout
from types import SimpleNamespace

import numpy as np
import pytest

import acrf
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.io.audio import Clip
from acrf.lang.subwords import JOIN
from acrf.prepare.pseudo_labels import PseudoLabel, confident, without_transcribed
from acrf.system.loading import LanguageFiles, load_model
from acrf.system.model import System
from acrf.system.recogniser import Recogniser
from helpers import TINY, log_of, unpack, write

pytestmark = pytest.mark.xdist_group("more")
QUICK = {"decode.systems": ["acrf"], "decode.units": ["word"], "mpe.enabled": False, "eigen.enabled": False}


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """Letters as units, and no dev. The speech of that dev is on tape, with a test recording and a broken file."""
    project = unpack("project", tmp_path_factory.mktemp("more"))
    shutil.move(project / "corpus/dev", project / "tape")
    (project / "tape/test.ogg").symlink_to(min(project.glob("corpus/test/*/*.ogg")))
    write(project / "tape/broken.wav", "no audio")
    more = {"text": write(project / "book.txt", "The hen sees a fox. A fox!"), "untranscribed": project / "tape"}
    conf, settings = write(project / "tiny.toml", TINY), QUICK | {"corpus.lm": "estimate", "network.sequence": []}
    with (project / "output.txt").open("w") as output, redirect_stdout(output):
        acrf.train(
            project / "corpus", project / "grown", lexicon="letters", conf=conf, settings=settings, jobs=1, **more
        )
    return project / "grown"


def test_untranscribed_speech_joins_train_but_no_test_recording_does(grown):
    rows = [line.split("\t") for line in (grown / "exp/untranscribed/labels.tsv").read_text().splitlines()[1:]]
    used = [row[5] for row in rows if row[4] == "yes"]
    added = [line for line in (grown / "data/train/text").read_text().splitlines() if line.startswith("untranscribed")]
    assert sorted(line.split(maxsplit=1)[1] for line in added) == sorted(used) != []
    assert not any("test" in row[0].rsplit("/", 1)[1] for row in rows)
    assert "broken.wav" in log_of(grown, "untranscribed")
    first = grown / "exp/untranscribed/first"
    for name in ("dev/text", "test/text", "lang/words.arpa"):
        assert (grown / "data" / name).read_text() == (first / "data" / name).read_text()


def trigrams(words):
    return zip(words, words[1:], words[2:])


def listed(model):
    return {tuple(model.vocabulary[word] for word in row) for row in model.orders[2].words}


def test_the_model_that_is_packed_has_learnt_from_dev(grown):
    packed, before = store.load(grown / "exp/final.h5", Recogniser), store.load(grown / "exp/acrf/final.h5", System)
    assert not np.allclose(*(own.acrf.tied.parameters["output"] for own in (packed.systems["acrf"], before)))
    dev = {t for line in (grown / "data/dev/text").read_text().splitlines() for t in trigrams(line.split()[1:])}
    assert dev <= listed(packed.word_lm) and not dev <= listed(read_arpa(grown / "data/lang/words.arpa"))
    rows = json.loads((grown / "exp/results.json").read_text())["results"]
    assert [row["set"] for row in rows if row["system"] == "with_dev"] == ["test"]
    assert (
        "(with_dev)" in (grown / "exp/RESULTS.md").read_text() and "with_dev" in (grown / "exp/report.html").read_text()
    )


def test_only_the_final_model_is_reported(grown):
    assert grown.with_name("output.txt").read_text().count("Best system on test") == 1


def test_a_second_run_does_nothing(command, grown):
    status, output, _ = command("run", "--work", grown)
    assert status == 0 and "done in" not in output and command("inspect", grown)[0] == 0


def test_an_open_vocabulary_writes_words_that_it_was_never_given(project):
    for path in project.glob("corpus/*/*/*.txt"):  # a language in which a whole phrase is one word
        write(path, re.sub(r" (?!the)", "", path.read_text()))
    given = {word for path in project.glob("corpus/train/*/*.txt") for word in path.read_text().split()}
    work, conf = project / "open", write(project / "tiny.toml", TINY)
    settings = QUICK | {"corpus.lm": "estimate", "decode.systems": ["sat"]}
    acrf.run(project / "corpus", work, stop_stage=4, lexicon="letters", conf=conf, settings=settings, jobs=1)
    acrf.run(work=work, stage=9, jobs=1)
    assert store.load(work / "exp/final.h5", Recogniser).piece_lm
    searches = (work / "exp/decode/log/sat.make_lattices.0.log").read_text().count("finished")
    tunings = (work / "exp/decode/log/sat.tune_scales.0.log").read_text().count("finished")
    assert searches == tunings  # test once, and dev for each tuning but the first, which has the trial's lattices
    model, right = acrf.load(work), set()
    for audio in project.glob("corpus/test/*/*.ogg"):
        found = model.transcribe(audio, n_best=3)
        times = [time for word in found.words for time in (word.start, word.end)]
        assert found.words and JOIN not in found.to_json() and times == sorted(times)
        right |= set(found.text.split()) & set(audio.with_suffix(".txt").read_text().split())
    assert right - given
    extra = acrf.load(work, extra_lexicon=write(project / "extra.txt", "kid k i d\n"))
    assert extra.transcribe(audio).text == found.text


def test_the_neural_language_model_that_dev_wants_is_packed_and_outlives_new_words(project, monkeypatch):
    monkeypatch.setattr("acrf.evaluation.rescoring._LEAST_BYTES", 0)
    monkeypatch.setattr("acrf.training.letter_lm._UNITS", 32)
    rates = iter([9.0, 7.0, 8.0])  # by share. Dev's two utterances are too few to tell them apart
    monkeypatch.setattr("acrf.evaluation.decoding.token_errors", lambda _: SimpleNamespace(rate=next(rates)))
    work, conf = project / "neural", write(project / "tiny.toml", TINY)
    settings = QUICK | {"corpus.lm": "estimate", "decode.systems": ["mono"]}
    acrf.run(project / "corpus", work, stop_stage=2, conf=conf, settings=settings, jobs=1)
    acrf.run(work=work, stage=9, jobs=1)
    assert "neural language model" in acrf.inspect(work / "exp/final.h5")

    def letter_lm(**files):
        return load_model(work, LanguageFiles(**files)).for_transcribing.decodings["word"].graph.letter_lm

    assert letter_lm().share == 0.35 and not letter_lm().spared
    assert letter_lm(extra_lexicon=write(project / "extra.txt", "zzqx k 'I d\n")).spared == ["zzqx"]
    assert not letter_lm(lexicon=work / "data/lang/lexicon.txt").spared
    assert letter_lm(lm=work / "data/lang/words.arpa") is None
    assert acrf.load(work).transcribe(min(project.glob("corpus/test/*/*.ogg"))).words


def test_more_text_adds_its_words_and_is_weighed_on_dev(command, project):
    dev = [path.read_text() for path in project.glob("corpus/dev/*/*.txt")]
    write(project / "books/one.txt", "A zebra sees 2 cats. Привет, the zebra!\n")
    options = ["run", "--corpus", project / "corpus", "--work", project / "new", "--lm", "estimate", "--stop-stage", 0]

    def weight():
        status, output, error = command(*options, "--text", project / "books")
        assert status == 0, error
        return float(output.split("has a weight of ")[1][:4]), output + error

    low, said = weight()
    words = set(read_arpa(project / "new/data/lang/words.arpa").vocabulary)
    assert {"zebra", "2"} <= words and "привет" in said and "привет" not in words and "too good" not in said
    assert "\nzebra" in (project / "new/data/lang/lexicon.txt").read_text()
    write(project / "books/two.txt", "\n".join(dev))
    high, said = weight()
    assert low < 0.05 and high > 0.25 and f"holds {len(dev)} of dev's sentences" in said


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--text", None, "no such file"),
        ("--text", "...\n", "holds no words"),
        ("--text", "Совсем другой язык", "not in the corpus's letters"),
        ("--untranscribed", "no audio", "no folder of audio"),
    ],
)
def test_a_wrong_source_is_named(command, project, option, text, message):
    path = write(project / "given", text) if text else project / "given"
    status, _, error = command("run", "--corpus", project / "corpus", "--work", project / "new", option, path)
    assert status == 1 and f"{path}: " in error and message in error


@pytest.mark.parametrize("option", ["--text", "--untranscribed", "--encoder"])
def test_a_recipe_from_before_an_option_refuses_it(command, tmp_path, option):
    status, _, error = command("run", "--recipe", unpack("recipe", tmp_path) / "recipe", option, tmp_path)
    assert status == 1 and "acrf init" in error


def test_the_surest_stretches_are_chosen_and_none_that_the_corpus_has(tmp_path):
    sure = [0.9, 0.3, 0.8, 0.7, 0.6, 0.95]
    stretches = [PseudoLabel(Clip(tmp_path, 2 * at, 2 * at + 2), "a", "text", own) for at, own in enumerate(sure)]
    unknown = without_transcribed(stretches, [Clip(tmp_path, 11, 11.5)])
    assert [stretch.confidence for stretch in confident(unknown)] == [0.9, 0.8, 0.7, 0.6]
    assert not confident([stretch._replace(confidence=0.1) for stretch in stretches])
