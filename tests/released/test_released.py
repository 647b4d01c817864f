"""What users made with a release goes on working: its recipe, its work directories and its programs.

Each folder here was written by that release, and is never regenerated:

- recipe.tar.xz is what `acrf init` copied.
- project.tar.xz is a work directory trained on synthetic speech, and its alignments. The first also has the corpus.
  That of 0.2.0 also has a model of letters with subwords, and one that has learnt from corrected boundaries.
- names.txt lists names with their parameters. For 0.2.0 they are those that the manual lists or its recipe imports.
- program.py uses the documented API, and program.json is what it printed.
"""

import inspect
import json
import runpy
import shlex
import shutil
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

import acrf
from acrf.search.edit_distance import count_errors
from helpers import RELEASED, unpack

RELEASES = sorted(path.parent.name for path in RELEASED.glob("*/names.txt"))
NAMES = [
    (release, line) for release in RELEASES for line in (RELEASED / release / "names.txt").read_text().splitlines()
]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def heard(work):
    found = {path.relative_to(work): path.read_text() for path in work.glob("exp/*/decode_*/*s.txt")}
    assert len(found) == 8
    return found


def training_options(project):
    settings = json.loads((project / "work/exp/options.json").read_text())["set"]
    options = [f"--set={name}={json.dumps(value)}" for name, value in settings.items() if name != "corpus.source"]
    return ["--corpus", project / "corpus", *options]


@pytest.fixture(params=RELEASES)
def project(request, tmp_path):
    return unpack("project", tmp_path, request.param)


@pytest.mark.parametrize(("release", "line"), NAMES, ids=[f"{release}-{line.split()[0]}" for release, line in NAMES])
def test_every_name_is_there_and_takes_its_arguments(release, line):
    module, *names = line.split()
    for name, _, parameters in (name.rstrip(")").partition("(") for name in names):
        found = reduce(getattr, name.split("."), import_module(module))
        if not parameters:
            continue
        now = dict(inspect.signature(getattr(found, "py_func", found)).parameters)
        now.pop("self", None)
        positional, _, keywords = (list(filter(None, part.split(","))) for part in parameters.partition("*"))
        assert list(now)[: len(positional)] == positional and now.keys() >= set(keywords), name
        assert all(now[parameter].kind != inspect.Parameter.KEYWORD_ONLY for parameter in positional), name
        added = (now[parameter] for parameter in now.keys() - {*positional, *keywords})
        assert all(p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in added), name


@pytest.fixture(
    scope="module", params=[*(pytest.param(r, marks=pytest.mark.slow) for r in RELEASES[:-1]), RELEASES[-1]]
)
def copied(request, tmp_path_factory):
    """The copied recipe, after its own run.sh has trained on the project's corpus."""
    folder = unpack("recipe", unpack("project", tmp_path_factory.mktemp("a release")), request.param)
    for name, python in (("run.sh", shlex.quote(sys.executable)), (".python", sys.executable)):
        path = folder / "recipe" / name
        path.write_text(path.read_text().replace("PYTHON", python))
    subprocess.run([folder / "recipe/run.sh", *training_options(folder), "--nj", "2"], check=True)
    return folder


@pytest.mark.xdist_group("copied")
def test_the_copied_recipe_trains_what_todays_does(command, copied, tmp_path):
    assert command("run", *training_options(copied), "--work", tmp_path, "--from", "none", "--nj", 1)[0] == 0
    old, new = heard(copied / "recipe"), heard(tmp_path)
    for path in old:  # the copy has its own flat start, which may cost or gain a phone
        errors = count_errors(old[path].split(), new[path].split())
        assert errors.rate <= (0 if path.name == "words.txt" else 10), path
    again = subprocess.check_output([copied / "recipe/run.sh"], text=True)
    assert again.count("already done") == 11 and "Best system on test" in again


@pytest.mark.xdist_group("copied")
@pytest.mark.parametrize("name", ["hcrf", "eigentriphones", "caug"])
def test_its_other_steps_and_its_papers_run(command, copied, name):
    status, output, error = command("paper", copied / f"recipe/local/papers/paper_{name}.py", "--quick", "--nj", 1)
    assert status == 0 and "| Paper" in output, error


def test_a_program_that_uses_the_documented_api(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["program.py", str(unpack("project", tmp_path, "0.2.0"))])
    runpy.run_path(str(RELEASED / "0.2.0/program.py"))
    assert json.loads(capsys.readouterr().out) == json.loads((RELEASED / "0.2.0/program.json").read_text())


@pytest.mark.parametrize("name", ["letters.h5", "adapted.h5"])
def test_its_other_kinds_of_model(name, tmp_path):
    model = acrf.load(unpack("project", tmp_path, "0.2.0") / name)
    path = tmp_path / "corpus/test/robert/robert-00.ogg"
    words = path.with_suffix(".txt").read_text().split()
    assert count_errors(words, model.transcribe(path).text.split()).rate < 50
    alignment = model.align(path, " ".join(words))
    assert [word.text for word in alignment.words] == words and not alignment.doubts


def test_the_copied_step_for_untranscribed_speech(command, tmp_path):
    project = unpack("recipe", unpack("project", tmp_path, "0.2.0"), "0.2.0")
    shutil.copytree(project / "corpus/train/m1", project / "more")
    options = [*training_options(project), "--untranscribed", project / "more", "--stop-stage", 0, "--nj", 1]
    assert command("run", "--recipe", project / "recipe", *options)[0] == 0
    assert "untranscribed0000" in (project / "recipe/data/train/utt2spk").read_text()


def test_the_copied_recipe_for_englishs_aligner(command, tmp_path):
    project = unpack("recipe", unpack("project", tmp_path, "0.2.0"), "0.2.0")
    assert command("run", "--corpus", project / "corpus", "--work", project / "work", "--stop-stage", 0)[0] == 0
    system = runpy.run_path(str(project / "recipe/local/english_aligner.py"))["train_aligner"](project / "work", ("x",))
    assert system.adapter and system.lag == 0 and system.gmm.states > 50


def test_a_work_directory_is_whole_and_its_last_stages_run_again(command, project):
    work = project / "work"
    before = heard(work)
    assert command("inspect", work)[1].count("  done") == 11
    assert all(command("inspect", path)[0] == 0 for path in work.rglob("*.h5"))
    assert command("export", "lattices", work / "exp/acrf", project / "out")[0] == 0
    assert command("run", "--corpus", project / "corpus", "--work", work)[1].count("already done") == 11
    assert command("run", "--work", work, "--stage", 7, "--nj", 1)[0] == 0
    assert all(text == heard(work)[path] for path, text in before.items() if path.name == "words.txt")


def test_its_commands(command, project):
    model, corpus = project / "work/exp/final.h5", project / "corpus/test"
    text = (corpus / "robert/robert-00.txt").read_text()
    shared = ["--speakers", "one", "--channel", 1, "--encoding", "cp1252", "--nj", 1]
    shared += ["--lexicon", project / "corpus/lexicon.txt"]
    status, output, _ = command("transcribe", model, corpus, "--lm", project / "work/data/lang/words.arpa", *shared)
    assert status == 0 and output.startswith(f"robert-00 {text}")
    before = (project / "aligned/words.ctm").read_text().splitlines()
    assert command("align", model, corpus, project / "aligned", "--cut", "--run-pipes", *shared)[0] == 0
    for old, new in zip(before, (project / "aligned/words.ctm").read_text().splitlines(), strict=True):
        (*place, start, _, word, _), (*new_place, new_start, _, new_word, _) = old.split(), new.split()
        assert (place, word) == (new_place, new_word) and abs(float(start) - float(new_start)) < 0.05


def test_its_python_calls(project):
    model = acrf.load(project / "work", lexicon=None, lm=None, encoding="")
    path = project / "corpus/test/robert/robert-00.ogg"
    text = path.with_suffix(".txt").read_text().strip()
    transcript = model.transcribe(path, None, phones=False, n_best=2)
    assert transcript == acrf.Transcript(transcript.words, transcript.duration, transcript.alternatives)
    assert transcript.text == text and isinstance(transcript.alternatives[0], acrf.Alternative)
    alignment = model.align(path, text, None)
    assert alignment == acrf.Alignment(alignment.words, alignment.phones, alignment.duration, [])
    word = alignment.words[0]
    assert word == acrf.Token(text.split()[0], word.start, word.end, word.confidence) and alignment.confidence > 0.3
    assert model.align_speaker([path], [text]) == [alignment] and model.sample_rate == 16000
    with pytest.raises(acrf.AcrfError, match="none.wav"):
        model.transcribe_speaker([path, project / "none.wav"])
    with pytest.raises(acrf.AcrfError, match="no words"):
        model.align_speaker([path, path], [text, ""])
    with acrf.read_archive(project / "work/exp/mfcc/test.0.h5") as archive:
        assert archive["robert-00"]["cepstra"].shape[1] == 13
    assert acrf.KernelMachine().get_params()
