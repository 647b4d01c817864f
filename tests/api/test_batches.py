"""Many recordings at once, from Python and from the command, and the files that come of it."""

import codecs
import itertools
import json
import shutil
import subprocess
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import soundfile

import acrf
from acrf.batch.listing import output_names
from acrf.batch.scheduler import work_through
from acrf.features.recording import FeatureExtractor
from acrf.io import store
from acrf.io.arpa import write_arpa
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance
from acrf.io.textgrid import read_tiers
from acrf.lang import ngram
from acrf.system.recogniser import Recogniser
from helpers import needs, write


@pytest.fixture(scope="module")
def model(small):
    return acrf.load(small.path)


def test_a_bad_recording_costs_only_its_own_result(model, small, pair):
    (first, _), (text, _), bad = small.recordings, small.texts, write(pair / "c.wav", "not audio")
    heard, error = model.transcribe_batch([first, bad])
    assert heard.text == text and "c.wav" in str(error)
    kinds = [type(result) for result in model.align_batch([bad, first, first], [text, text, ""])]
    assert kinds == [acrf.AcrfError, acrf.Alignment, acrf.AcrfError]
    for batch in (model.transcribe_files(pair), model.align_corpus(pair)):
        assert list(batch.results) == ["a", "b"] and ["c.wav" in str(error) for error in batch.errors] == [True]


@needs("ffmpeg")
def test_a_chosen_track_is_aligned_and_an_mp3_is_warned_of(model, pair, tmp_path):
    start = model.align_corpus(pair).results["a"].words[3].start
    tracks = ["-i", pair / "b.ogg", "-itsoffset", "2", "-i", pair / "a.ogg", "-map", "0", "-map", "1", "-c:a", "flac"]
    subprocess.run(
        ["ffmpeg", "-v", "error", *tracks, write(tmp_path / "film/a.txt", "").with_suffix(".mka")], check=True
    )
    shutil.copy(pair / "a.txt", tmp_path / "film")
    batch = model.align_corpus(tmp_path / "film", track=2)
    assert batch.results["a"].words[3].start == pytest.approx(start + 2, abs=0.05)
    assert "has only 2 audio track" in acrf.validate(tmp_path / "film", lexicon="letters", track=3).problems[0]
    subprocess.run(["ffmpeg", "-v", "error", "-i", pair / "a.ogg", tmp_path / "a.mp3"], check=True)
    with pytest.warns(acrf.AcrfWarning, match="a.mp3: Praat shows"):
        model.transcribe_files(tmp_path / "a.mp3", tmp_path / "grids", format="textgrid")


def test_python_gives_what_the_command_writes(command, model, small, pair, tmp_path):
    write(pair / "b.txt", small.texts[0] + " dogs")
    command("align", small.path, pair, tmp_path / "out")
    before, batch = set(tmp_path.rglob("*")), model.align_corpus(pair)
    assert set(tmp_path.rglob("*")) == before
    assert batch.results["a"].to_textgrid() == (tmp_path / "out/a.TextGrid").read_text()
    assert "".join(r.to_ctm(phones=True) for r in batch.results.values()) == (tmp_path / "out/phones.ctm").read_text()
    assert [review.name for review in batch.review] == ["b", "a"] and batch.missing_words[0][:2] == ("dogs", 1)
    assert all(path.read_bytes().startswith(codecs.BOM_UTF8) for path in tmp_path.glob("out/*.csv"))
    for form in ("json", "ctm", "srt"):
        printed = command("transcribe", small.path, pair / "a.ogg", "--format", form)[1]
        assert getattr(model.transcribe(pair / "a.ogg"), f"to_{form}")() == printed
    alone = model.align(pair / "a.ogg", small.texts[0])
    alone.to_textgrid(tmp_path / "alone.TextGrid")
    assert [tuple(i) for i in read_tiers(tmp_path / "alone.TextGrid")["words"]] == [
        (word["start"], word["end"], word["text"]) for word in json.loads(alone.to_json())["words"]
    ]


def test_the_other_commands_are_python_calls_too(project):
    assert acrf.validate(project / "corpus")[:4] == (22, [], {}, "")
    acrf.run(project / "corpus", project / "new", stop_stage=1, jobs=1)
    acrf.step("02_train_mono", project / "new", name="quick", settings={"mono.iterations": 2}, jobs=1)
    assert acrf.inspect(project / "new").count("  done") == 4  # the step has run the helper that it needs
    assert acrf.fix(project / "new/data/dev").kept == 2
    acrf.import_("trn", acrf.export("trn", project / "work/exp/sat", project / "trn").paths[0], project / "text")
    assert (project / "text").read_text() == (project / "work/data/test/text").read_text()


@pytest.mark.parametrize(
    ("arguments", "name"), [(["align"], "a.TextGrid"), (["align"], "review.csv"), (["transcribe", "--output"], "a.txt")]
)
def test_a_correction_is_never_lost(command, small, pair, arguments, name):
    def run():
        return command(arguments[0], small.path, pair, *arguments[1:], pair / "out")

    assert run()[0] == 0 and run()[2] == "" and not (pair / "out/edited").exists()
    for number in (1, 2):
        write(pair / "out" / name, f"my fix {number}")
        status, _, error = run()
        assert status == 0 and f"edited/{number}/{name}" in error
    assert [path.read_text() for path in sorted(pair.glob(f"out/edited/*/{name}"))] == ["my fix 1", "my fix 2"]


def test_a_correction_to_a_released_output_is_kept_and_a_stale_one_is_named(command, project):
    write(project / "aligned/robert-00.TextGrid", "my fix")
    write(project / "corpus/test/robert/robert-01.txt", "")
    error = command("align", project / "work", project / "corpus/test", project / "aligned")[2]
    assert (project / "aligned/edited/1/robert-00.TextGrid").read_text() == "my fix"
    assert "stale" in error and "robert-01.TextGrid" in error


def test_python_and_plots_leave_the_users_files_alone(command, model, small, project):
    theirs = write(project / "mine.png", "mine")
    with pytest.raises(acrf.AcrfError, match="did not write"):
        model.transcribe(small.recordings[0]).to_srt(theirs)
    assert command("inspect", project / "work", "robert-00", "--plot", theirs)[0] == 1 and theirs.read_text() == "mine"


def test_names_differ_on_any_disk():
    paths = [
        *map(Path, ["/a/S1.wav", "/b/s1.wav", "/c/X y.wav", "/c/x_Y.wav", "/c/é.wav", "/d/e\u0301.wav", "/c/z.wav"])
    ]
    assert list(output_names(paths).values()) == ["a-S1", "b-s1", "X y", "x_Y-2", "c-é", "d-e\u0301", "z"]


@needs("sctk")
def test_sclite_takes_the_ctm_of_a_call(command, small, tmp_path):
    left, right = (soundfile.read(path)[0] for path in small.recordings)
    size = max(len(left), len(right))
    soundfile.write(tmp_path / "x.wav", np.column_stack([np.pad(x, (0, size - len(x))) for x in (left, right)]), 16000)
    write(tmp_path / "wav.scp", "r1 sox x.wav -t wav - remix 2 |\nr2 sox x.wav -t wav - remix 1 |\n")
    write(tmp_path / "text", f"r1 {small.texts[1]}\nr2 {small.texts[0]}\n")
    write(tmp_path / "reco2file_and_channel", "r1 call B\nr2 call A\n")
    write(tmp_path / "ref.stm", "".join(f"call {side} {side} 0 9 {text}\n" for side, text in zip("AB", small.texts)))
    assert command("align", small.path, tmp_path, tmp_path / "out")[0] == 0
    sclite = "sctk sclite -r ref.stm stm -h out/words.ctm ctm -o rsum stdout"
    output = subprocess.run(sclite.split(), cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    counts = next(line for line in output.splitlines() if "| Sum" in line).replace("|", " ").split()
    assert counts[2] == counts[3] == str(len(" ".join(small.texts).split()))


def test_a_few_words_add_to_the_models_lexicon(model, small, pair):
    words = small.texts[0].split()
    clean = model.align(pair / "a.ogg", small.texts[0])
    phones = " ".join(phone.text for phone in clean.phones if phone.start < clean.words[0].end)
    changed = acrf.load(small.path, lexicon=write(pair.with_name("few"), f"Ðis {phones}\n"))
    assert changed.align(pair / "a.ogg", small.texts[0]) == clean
    assert changed.transcribe(pair / "a.ogg").text.split()[1:] == words[1:]
    known = write(pair.with_name("known"), f"{words[0].upper()} {phones}\n")
    assert acrf.load(small.path, extra_lexicon=known).transcribe(pair / "a.ogg").text.split()[1:] == words[1:]
    with pytest.warns(acrf.AcrfWarning, match="only its 1 words .*--extra-lexicon"):
        assert set(acrf.load(small.path, lexicon=known).transcribe(pair / "a.ogg").text.split()) <= {words[0].upper()}


def test_the_list_of_missing_words_is_corrected_and_given_back(command, small, pair, tmp_path):
    listing, arguments = tmp_path / "out/missing_words.csv", ["align", small.path, pair, tmp_path / "out"]
    command(*arguments)
    assert command(*arguments, "--lexicon", listing)[0] == 0  # while it is empty
    clean, (first, rest) = read_tiers(tmp_path / "out/a.TextGrid")["phones"], small.texts[0].split(" ", 1)
    said = dict(line.split("\t") for line in (small.path.parents[1] / "data/lang/lexicon.txt").read_text().splitlines())
    write(pair / "a.txt", f"king{first} {rest}")
    assert "1 words guessed" in command(*arguments)[1]
    listing.write_bytes(f"word;count;guess\r\nking{first};1;{said[first]}\r\n".encode("utf-8-sig"))
    for _ in range(2):
        assert "0 words guessed" in command(*arguments, "--lexicon", listing)[1]
        assert read_tiers(tmp_path / "out/a.TextGrid")["phones"] == clean
    write(pair / "b.txt", small.texts[1] + " dogs")
    for guessed in (1, 0):  # the correction stays in the list, beside the new guess
        assert f"{guessed} words guessed" in command(*arguments, "--lexicon", listing)[1]


def test_a_language_model_with_many_new_words_says_so(small, tmp_path, rng):
    words = ["".join(letters) for letters in rng.choice(list("catdogkin"), (5600, 7))]
    write_arpa(tmp_path / "lm", ngram.estimate([small.texts[0].split()] * 5000, 1, words))
    with pytest.warns(acrf.AcrfWarning, match=r"guessing how 5,\d+ .*--lexicon"):
        model = acrf.load(small.path, lm=tmp_path / "lm")
    assert model.transcribe(shutil.copy(small.recordings[0], tmp_path)).text == small.texts[0]


def test_one_speakers_groups_run_side_by_side_and_a_fault_is_raised(small, monkeypatch):
    monkeypatch.setattr("acrf.batch.scheduler._GROUP_FRAMES", 1)
    extractor, both = store.load(small.path, Recogniser).feature_extractor(), threading.Barrier(2, timeout=60)
    items = [Utterance(str(number), "one", Clip(small.recordings[0]), "") for number in range(6)]

    def work(group, _):
        both.wait()
        return [1 / (4 - int(item.id)) for item in group]

    results = work_through(items, extractor, work, 2)
    assert [result for _, result in itertools.islice(results, 2)] == [1 / 4, 1 / 3]
    with pytest.raises(ZeroDivisionError):
        list(results)


def test_a_group_is_let_go_before_the_next_is_read(small, monkeypatch):
    held, alive, read = [], [], FeatureExtractor.read

    def reading(*arguments, **options):
        alive.append(sum(cepstra() is not None for cepstra in held))
        held.append(weakref.ref((recording := read(*arguments, **options)).cepstra))
        return recording

    monkeypatch.setattr("acrf.batch.scheduler._GROUP_FRAMES", 1)
    monkeypatch.setattr(FeatureExtractor, "read", reading)
    items = [Utterance(str(number), "one", Clip(small.recordings[0]), "") for number in range(3)]
    list(work_through(items, store.load(small.path, Recogniser).feature_extractor(), lambda group, _: group, 1))
    assert alive == [0, 0, 0]
