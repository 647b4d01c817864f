"""A work directory in which the user edits, moves and opens things."""

import os
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import h5py
import numpy as np
import pytest

import acrf
from acrf.lang.hmm import Hmm
from acrf.pipeline.record import read_record, why_not_done
from acrf.training.examples import shuffled_examples
from acrf.workdir.work import Work
from helpers import write


@pytest.fixture
def run(command, project, hasty_detector):
    def go(*options, root=project):
        status, output, error = command(
            "run", "--corpus", root / "corpus", "--work", root / "work", "--nj", 1, *options
        )
        assert status == 0, error
        return output

    return go


@pytest.mark.parametrize(
    ("name", "stage"),
    [
        ("data/lang/lexicon.txt", 0),
        ("data/train/text", 0),
        ("exp/mono/doubtful.txt", 2),
        ("exp/sat/decode_test/words.txt", 4),
        ("exp/sat/decode_test/words.txt", 9),
        ("exp/RESULTS.md", 10),
    ],
)
def test_a_stage_that_runs_again_keeps_a_copy_of_an_edit(run, project, name, stage):
    options = ["--stage", stage, "--stop-stage", stage]
    for edit in ("first", "second"):  # to what the release wrote, and to what we did
        write(project / "work" / name, edit)
        assert f"{name}: is not as acrf wrote it" in run(*options)
        assert edit in [path.read_text() for path in project.glob(f"work/exp/edited/*/{name}")]
        assert "is not as" not in run(*options)


def test_a_setting_that_this_version_lacks_makes_its_stage_stale(project):
    record = read_record(exp := project / "work/exp", "decode")
    replace(record, settings=record.settings | {"decode.novel": 1, "novel.section": 2}).save(exp)
    assert "decode.novel was 1" in acrf.inspect(exp)


def test_what_a_killed_stage_wrote_is_not_taken_for_an_edit(run, project):
    run("--stage", 9, "--stop-stage", 9)
    exp = project / "work/exp"
    write(exp / "sat/decode_test/words.txt", "written by the stage")
    replace(read_record(exp, "decode"), status="running").save(exp)
    os.utime(write(exp / "sat/decode_dev/words.txt", "edited later"), (time.time() + 5,) * 2)
    output = run("--stage", 9, "--stop-stage", 9)
    assert output.count("is not as") == 1 and "decode_dev/words.txt: is not as" in output


def test_a_model_that_the_user_replaced_is_kept(run, project):
    (project / "work/exp/tied/final.h5").unlink()
    shutil.copy(project / "work/exp/sat/final.h5", project / "work/exp/tied/final.h5")
    run("--stage", 3, "--stop-stage", 3)
    kept = project / "work/exp/edited/1/exp/tied/final.h5"
    assert kept.read_bytes() == (project / "work/exp/sat/final.h5").read_bytes()


@pytest.mark.parametrize("channel", [0, 1])
def test_a_copied_corpus_is_followed_and_a_changed_one_is_not(run, project, channel):
    options = ["--stop-stage", 1, "--set", f"corpus.channel={channel}"]
    run("--stage", 0, *options)
    new = project / "it's cafe\u0301" / "é\u200b"
    for name in ("corpus", "work"):
        shutil.copytree(project / name, new / name, copy_function=shutil.copyfile)  # so with new dates
        shutil.rmtree(project / name)
    assert [run(*options, root=new).count("already done") for _ in range(2)] == [2, 2]
    assert "no warnings" in run("--stage", 1, *options, root=new)
    text = new / "corpus/dev/m4/m4-00.txt"
    text.write_text(text.read_text().upper())
    shutil.copytree(new, project / "third", copy_function=shutil.copyfile)
    assert "(again: corpus.source was" in run(*options, root=project / "third")


def test_a_twin_listing_of_other_audio_is_not_a_move(command, project):
    for name, audio in (("clean", "m1"), ("noisy", "m2")):
        shutil.copytree(project / "corpus/train" / audio, project / name / "audio")
        for number, path in enumerate(sorted(project.glob(f"{name}/audio/*.ogg"))):
            path.rename(path.with_stem(str(number)))
        write(project / name / "list/wav.scp", "".join(f"u{n} audio/{n}.ogg\n" for n in range(6)))
        write(project / name / "list/text", "".join(f"u{n} ka\n" for n in range(6)))
        output = command("run", "--corpus", project / name / "list", "--work", project / "new", "--stop-stage", 0)[1]
        assert "already done" not in output and f"{name}/audio" in (project / "new/data/train/wav.scp").read_text()


def test_stage_0s_list_of_missing_words_adds_to_the_lexicon(run, project):
    write(project / "corpus/train/m1/m1-00.txt", "the cats cats")
    run("--stop-stage", 0)
    listing = (project / "work/data/lang/missing_words.txt").read_text()
    assert listing.startswith("cats\t2\t")
    run("--stop-stage", 0, "--lexicon", write(project / "fixed.txt", "cats\t2\tk k\n"))
    lexicon = (project / "work/data/lang/lexicon.txt").read_text()
    assert lexicon == (project / "corpus/lexicon.txt").read_text() + "cats\tk k\n"


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_an_archive_that_is_open_here_is_not_damaged(project, mode):
    path = project / "work/exp/mfcc/dev.0.h5"
    with h5py.File(path, mode), acrf.read_archive(path) as archive:
        assert len(archive) == 2


def test_an_archive_that_another_program_is_writing_is_not_damaged(project):
    path = project / "work/exp/mfcc/dev.0.h5"
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(acrf.AcrfError, match="open for writing elsewhere"):
            acrf.read_archive(path)


def test_a_limit_on_open_files_is_met_or_named(project):
    paths = [shutil.copy(project / "work/exp/shortlists/dev.0.h5", project / f"{n}.h5") for n in range(270)]
    limits, held = resource.getrlimit(resource.RLIMIT_NOFILE), []
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert len(list(shuffled_examples(paths, [], Hmm.monophones(40), 0.05, np.random.default_rng(0)))) == 27
        with pytest.raises(acrf.AcrfError, match="Too many open files.*ulimit"):
            held.extend(map(acrf.read_archive, paths))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        for archive in held:
            archive.close()


def test_sequence_training_makes_stale_what_was_trained_without_it_by_choice(project):
    """The project is from a release whose default had none. That alone leaves it whole."""

    def problem(**values):
        return why_not_done(Work.open(project / "work", values=values), "acrf")

    assert problem() is None and "network.sequence was []" in problem(**{"network.sequence": ["cml"]})[1]
    record = read_record(project / "work/exp", "acrf")
    record.settings["network.linear_rank"] = 128
    record.save(project / "work/exp")
    assert "network.sequence was []" in problem()[1]
