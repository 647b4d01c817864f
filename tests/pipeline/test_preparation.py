"""Stage 0, and the rules for when a stage runs, on a corpus of noise."""

import subprocess

import pytest

from acrf.io.archive import Archive
from acrf.workdir.work import Work
from helpers import ROOT, write, write_noise


@pytest.fixture
def run(tmp_path, command):
    for number in range(12):
        write_noise(tmp_path / f"corpus/s{number % 4}/u{number}.wav")
        write(tmp_path / f"corpus/s{number % 4}/u{number}.txt", "Ŋaka tabu, kuba!")
    return lambda *options: command("run", "--corpus", tmp_path / "corpus", "--work", tmp_path, "--nj", 1, *options)


def test_without_a_lexicon_the_units_are_letters_or_cmudicts(run, tmp_path):
    assert "letters are the units" in run("--stop-stage", 0)[1]
    assert "ŋaka\tŋ a k a\n" in (tmp_path / "data/lang/lexicon.txt").read_text()
    for path in tmp_path.glob("corpus/*/*.txt"):
        path.write_text("Hello there")
    assert "CMUdict" in run("--stop-stage", 0)[1]


def test_missing_words_are_listed_and_guessed(run, tmp_path):
    lexicon = write(tmp_path / "my.dict", "TABU t a b u\nŊAKA N a k a\n")
    assert "1 words have guessed" in run("--stop-stage", 0, "--lexicon", lexicon)[1]
    assert (tmp_path / "data/lang/missing_words.txt").read_text() == "KUBA\t12\tk u b a\n"


@pytest.mark.parametrize("option", ["--lexicon", "--lm", "--conf"])
@pytest.mark.parametrize("content", [None, "oops"])
def test_a_bad_file_gets_one_short_error(run, tmp_path, option, content):
    path = write(tmp_path / "bad.txt", content) if content else tmp_path / "bad.txt"
    status, _, error = run(option, path)
    assert status == 1 and error.count("\n") == 1 and "bad.txt" in error


def test_a_recording_too_long_to_train_on_is_named(run, tmp_path):
    write_noise(tmp_path / "corpus/s0/u0.wav", seconds=301)
    assert "u0 is skipped, being over 300 s" in run("--stop-stage", 0, "--lexicon", "letters")[1]
    assert not any("u0 " in path.read_text() for path in tmp_path.glob("data/*/text"))


def test_finished_stages_are_skipped_and_stale_ones_are_not(run, tmp_path):
    run("--stop-stage", 1, "--lexicon", "letters")
    assert run("--stop-stage", 1)[1].count("already done") == 2
    assert run("--stop-stage", 1, "--set", "mfcc.dither=2")[1].count("already done") == 1
    write(tmp_path / "corpus/s0/u0.txt", "tabu")
    assert "exp/data is stale" in run("--stage", 2)[2]
    assert run("--stop-stage", 1)[1].count("already done") == 0


def test_the_users_files_are_left_alone(run, tmp_path):
    theirs = write(tmp_path / "data/train/text", "mine")
    assert "would overwrite" in run("--stop-stage", 0)[2] and theirs.read_text() == "mine"
    theirs.unlink()
    theirs.parent.rmdir()
    run("--stop-stage", 1, "--lexicon", "letters")
    notes = write(tmp_path / "exp/mfcc/notes.txt", "mine")
    assert run("--stage", 0, "--stop-stage", 1)[0] == 0 and notes.exists()


def test_a_second_run_is_refused(run, tmp_path):
    with Work.open(tmp_path).locked():
        assert "another run" in run()[2]


def test_a_step_started_too_early_says_what_to_run(tmp_path):
    step = ROOT / "steps" / "05_train_eigentriphones.py"
    result = subprocess.run([step, "--work", tmp_path], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1 and "Run stage 0 first" in result.stderr and "Traceback" not in result.stderr
    assert "Writes  exp/eigen" in subprocess.run([step, "--help"], capture_output=True, text=True).stdout


def test_the_writing_system_is_shown_and_an_edit_to_it_is_followed(run, tmp_path):
    output, path = run("--stop-stage", 1)[1], tmp_path / "data/lang/writing.toml"
    assert "units: a " in output and "dropped characters: , 12  ! 12" in output and "garbage: 0.0 %" in output
    edited = path.read_text().replace("digraphs = []", 'digraphs = ["ku"]').replace("tone = false", "tone = true")
    path.write_text(edited)
    assert "from --stage 0" in run("--stage", 1, "--stop-stage", 1)[2]
    assert "as you edited it" in run("--stop-stage", 1)[1] and path.read_text() == edited
    assert "kuba\tku b a\n" in (tmp_path / "data/lang/lexicon.txt").read_text()
    with Archive(next(tmp_path.glob("exp/mfcc/train.*.h5"))) as archive:
        assert next(iter(archive.values()))["cepstra"].shape[1] == 13 + 4
    assert run("--stop-stage", 1)[1].count("already done") == 2
    path.unlink()
    run("--stop-stage", 0, "--set", "corpus.keep_case=true")
    assert "Ŋaka\tŊ a k a\n" in (tmp_path / "data/lang/lexicon.txt").read_text()


def test_training_on_garbage_is_refused_and_validate_says_so(run, command, tmp_path):
    for path in tmp_path.glob("corpus/*/*.txt"):
        path.write_text("kaba 12 [noise]")
    status, _, error = run("--stop-stage", 0)
    assert status == 1 and "67 % of the training words are garbage, such as 12, [noise]" in error
    assert "12\t12\tSPN" in (tmp_path / "data/lang/missing_words.txt").read_text()
    status, output, _ = command("validate", tmp_path / "corpus")
    assert status == 1 and "67 % of the training words" in output and "3 units: a 24, k 12, b 12" in output
