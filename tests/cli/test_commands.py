import csv
import json
import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from praatio import textgrid

import acrf
from acrf.io.annotation import Interval
from acrf.io.kaldi import read_arrays
from acrf.io.textgrid import write_tiers
from acrf.search.edit_distance import count_errors
from helpers import write


@pytest.fixture
def corpus(voice, tmp_path):
    return shutil.copytree(voice, tmp_path / "corpus" / "robert").parent


def test_transcribe_goes_on_past_a_bad_file(command, model_path, corpus):
    write(corpus / "robert/broken.wav", "not audio")
    status, output, error = command("transcribe", model_path, corpus)
    assert status == 1 and "broken.wav" in error
    lines = dict(line.split(" ", 1) for line in output.splitlines())
    truth = [(corpus / "robert" / f"{name}.txt").read_text() for name in lines]
    assert len(lines) == 12 and count_errors("".join(truth).split(), " ".join(lines.values()).split()).rate < 5


def test_transcribe_formats_agree(command, model_path, voice, tmp_path):
    def run(*options):
        return command("transcribe", model_path, voice / "robert-00.wav", *options)[1]

    words = json.loads(run("--format", "json"))["words"]
    texts = [word["text"] for word in words]
    assert [line.split()[4] for line in run("--format", "ctm").splitlines()] == texts
    assert re.fullmatch(r"1\n00:00:00,\d{3} --> 00:00:0\d,\d{3}\n(.*)\n\n", run("--format", "srt"))[1].split() == texts
    assert run("--n-best", 2, "--phones").startswith("robert-00-1 ")
    run("--format", "TextGrid", "--output", tmp_path)
    entries = textgrid.openTextgrid(tmp_path / "robert-00.TextGrid", False).getTier("words").entries
    assert [tuple(entry) for entry in entries] == [(word["start"], word["end"], word["text"]) for word in words]


def test_files_of_one_name_stay_apart_and_transcripts_are_not_overwritten(command, model_path, voice, tmp_path):
    for folder in ("a", "b"):
        shutil.copy(voice / "robert-00.wav", write(tmp_path / folder / "x.txt", "mine").with_suffix(".wav"))
    assert [line.split()[0] for line in command("transcribe", model_path, tmp_path)[1].splitlines()] == ["a-x", "b-x"]
    assert "did not write" in command("transcribe", model_path, tmp_path / "a", "--output", tmp_path / "a")[2]


def test_align_writes_grids_and_ranks_the_wrong_transcript_first(command, model_path, corpus, tmp_path):
    write(corpus / "robert/robert-03.txt", "=Queen judge yellow zebra window")
    assert command("align", model_path, corpus, tmp_path / "out")[0] == 1
    grid = textgrid.openTextgrid(tmp_path / "out/robert-00.TextGrid", False)
    assert grid.tierNames == ("words", "phones")
    assert [entry.label for entry in grid.getTier("words")] == (corpus / "robert/robert-00.txt").read_text().split()
    assert {entry.start for entry in grid.getTier("words")} <= {entry.start for entry in grid.getTier("phones")}
    assert list(csv.reader((tmp_path / "out/review.csv").read_text().splitlines()))[1][0] == "robert-03"
    assert "'=Queen" in (tmp_path / "out/alignments.csv").read_text()
    assert "zebra,1," in (tmp_path / "out/missing_words.csv").read_text()
    (corpus / "robert/robert-00.txt").write_text("the cat")  # it may replace its own files
    assert "Aligned 12 files" in command("align", model_path, corpus, tmp_path / "out")[1]
    assert len(textgrid.openTextgrid(tmp_path / "out/robert-00.TextGrid", False).getTier("words")) == 2


def test_align_keeps_the_users_utterance_tier(command, model_path, voice, tmp_path):
    pieces = [soundfile.read(voice / f"robert-0{n}.wav")[0] for n in range(2)]
    edges = np.cumsum([0, *map(len, pieces)]) / 16000
    given = [Interval(edges[n], edges[n + 1], (voice / f"robert-0{n}.txt").read_text().strip()) for n in range(2)]
    write_tiers(tmp_path / "in/talk.TextGrid", {"said": given}, edges[-1])
    soundfile.write(tmp_path / "in/talk.flac", np.concatenate(pieces), 16000)
    assert command("align", model_path, tmp_path / "in", tmp_path / "out")[0] == 0
    grid = textgrid.openTextgrid(tmp_path / "out/talk.TextGrid", False)
    assert [tuple(entry) for entry in grid.getTier("said")] == given
    assert [entry.label for entry in grid.getTier("words") if entry.start >= edges[1]] == given[1].label.split()


def test_a_bad_model_gets_a_clear_error(command, model_path, voice, tmp_path):
    (tmp_path / "cut.h5").write_bytes(model_path.read_bytes()[:50_000])
    cases = {tmp_path / "none.h5": "no such file", tmp_path / "cut.h5": "damaged"}
    for path, message in (cases | {model_path.parent / "mono/final.h5": "Use exp/final.h5"}).items():
        status, _, error = command("transcribe", path, voice)
        assert status == 1 and message in error


def test_inspect(command, demo, tmp_path):
    assert command("inspect", demo / "exp")[1].count("  done") == 11
    assert "log likelihood" in command("inspect", demo / "exp/mono")[1]
    assert "eigentriphones" in command("inspect", demo / "exp/eigen/final.h5")[1]
    assert "alignment: by" in command("inspect", demo / "exp/final.h5")[1]
    assert all(command("inspect", path)[0] == 0 for path in demo.glob("exp/**/*.0.h5"))
    assert "acrf words" in command("inspect", demo / "exp", "robert-00", "--plot", tmp_path / "a.png")[1]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    copy = shutil.copytree(demo, tmp_path / "copy")
    with (copy / "data/lang/words.arpa").open("a") as file:
        file.write("\n")
    output = command("inspect", copy)[1]
    assert output.count("  done") == 9 and "stale: data/lang/words.arpa has changed" in output


@pytest.mark.parametrize(("kind", "name"), [("features", "feats"), ("alignments", "ali"), ("scores", "scores")])
def test_arks_go_out_and_come_back(command, project, kind, name):
    assert command("export", kind, project / "work/exp/sat", project)[0] == 0
    written = dict(read_arrays(project / f"{name}.ark"))
    assert len(written) == (18 if kind == "alignments" else 2)
    for source in (f"{name}.scp", f"{name}.ark"):
        assert command("import", kind, project / source, project / f"{source}.h5")[0] == 0
        with acrf.read_archive(project / f"{source}.h5") as ours:
            assert len(ours) == len(written) and all(np.array_equal(*ours[key].values(), written[key]) for key in ours)


def test_import_runs_neither_commands_nor_pickles(command, tmp_path):
    (tmp_path / "a.ark").write_bytes(b"key PKL" + pickle.dumps(np.zeros((2, 2))))
    write(tmp_path / "a.scp", f"key touch {tmp_path}/ran |\n")
    assert [command("import", "features", tmp_path / name, tmp_path / "a.h5")[0] for name in ("a.ark", "a.scp")] == [
        1,
        1,
    ]
    assert not (tmp_path / "ran").exists()


def test_lattices_go_out_to_kaldis_fst_reader(command, demo, tmp_path):
    import kaldifst

    assert command("export", "lattices", demo / "exp/acrf", tmp_path)[0] == 0
    key, *lines = (tmp_path / "lattices.txt").read_text().split("\n\n")[0].splitlines()
    scale = float(re.search(r"scale of ([\d.]+)\.", command("export", "lattices", demo / "exp/acrf", tmp_path)[1])[1])
    costs = (line.rsplit("\t", 1) for line in lines)
    text = "\n".join(f"{arc} {float(c.split(',')[0]) + scale * float(c.split(',')[1])}" for arc, c in costs)
    best = kaldifst.shortest_path(kaldifst.compile(text, acceptor=True))
    words = (tmp_path / "words.txt").read_text().split()[::2]
    heard = " ".join(words[label] for label in kaldifst.get_linear_symbol_sequence(best)[1])
    assert f"{key} {heard}\n" in (demo / "exp/acrf/decode_test/words.txt").read_text()
    assert command("import", "lattices", tmp_path / "lattices.txt", tmp_path / "back.h5")[0] == 0
    assert "48 utterances" in command("inspect", tmp_path / "back.h5")[1]


@pytest.mark.skipif(not shutil.which("sctk"), reason="NIST's sctk is not installed")
def test_sclite_gives_our_error_rate(command, demo, tmp_path):
    command("export", "trn", demo / "exp/mono", tmp_path, "--phones")
    sclite = "sctk sclite -s -r ref.trn trn -h hyp.trn trn -i rm -o rsum stdout"
    output = subprocess.run(sclite.split(), cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    counts = [int(count) for count in re.findall(r"\d+", re.search(r"\| Sum .*", output)[0])]
    ours = json.loads((demo / "exp/mono/decode_test/phones.json").read_text())["summary"]
    assert counts[1] == ours["tokens"]  # the phone @ among them, which sclite would drop
    assert 100 * counts[6] / counts[1] == pytest.approx(ours["error_rate"], abs=0.1)
    command("import", "trn", tmp_path / "hyp.trn", tmp_path / "text")
    assert (tmp_path / "text").read_text() == (demo / "exp/mono/decode_test/phones.txt").read_text()
