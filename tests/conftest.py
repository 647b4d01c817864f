import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

# As the acrf command does, and before numpy loads: the tests fill the cores themselves.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ACRF_CACHE"] = os.devnull  # nothing is left in the user's own

import numpy as np
import pytest
import soundfile

import acrf
from acrf import cli
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.textgrid import textgrid_text
from helpers import ROOT, TINY, unpack, write


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a slow fixture go to one worker."""
    for item in items:
        if group := next((name for name in ("installed", "tiny_corpus", "corpora") if name in item.fixturenames), None):
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def hasty_detector(monkeypatch):
    """For tests that run stage 2 many times, and never look for speech."""
    monkeypatch.setattr("acrf.training.vad._SECONDS", (10, 10))


@pytest.fixture(scope="session")
def corpora():
    """Gives a corpus of real speech by its name, or skips the test."""

    def find(name):
        folder = Path(os.environ.get("ACRF_CORPORA", "/nonexistent"), name)
        if not folder.is_dir():
            pytest.skip(f"set ACRF_CORPORA to a folder that holds {name} to run this test on real speech")
        return folder.resolve()

    return find


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The `acrf` command of a wheel, in an environment that borrows only the dependencies from ours."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "-wn", "-o", folder, ROOT], check=True, capture_output=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "venv/bin/python",
        "install",
        "-q",
        "--no-deps",
        "--no-compile",
    ]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True, capture_output=True)
    packages = next(folder.glob("venv/lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    for ours in ROOT.glob("utils/acrf/**/*.py"):  # with the same dates and caches, each kernel is compiled only once
        shutil.copystat(ours, theirs := packages / ours.relative_to(ROOT / "utils"))
        if ours.name == "__init__.py":
            ours.with_name("__pycache__").mkdir(exist_ok=True)
            theirs.with_name("__pycache__").symlink_to(ours.with_name("__pycache__"))
    return folder / "venv/bin/acrf"


@pytest.fixture(scope="session")
def demo(installed, tmp_path_factory):
    """A work directory in which the installed wheel has run the main job, outside the checkout."""
    work = tmp_path_factory.mktemp("demo")
    result = subprocess.run([installed, "run"], cwd=work, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    (work / "output.txt").write_text(result.stdout)
    return work


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """A minute and a half of the demo's synthetic speech."""
    folder = tmp_path_factory.mktemp("tiny") / "corpus"
    script = (
        "import pathlib, runpy, sys; demo = runpy.run_path(sys.argv[1]); "
        "demo['VOICES'].update(train='m1 m2 f1 f2', dev='m4 f3', test='m8 robert'); "
        "demo['SENTENCES'].update(train=7, dev=2, test=2); demo['fetch']('demo', pathlib.Path(sys.argv[2]))"
    )
    subprocess.run([sys.executable, "-c", script, ROOT / "local/demo.py", folder], check=True)
    write(folder.with_name("tiny.toml"), TINY)
    return folder


@pytest.fixture(scope="session")
def tiny_run(tiny_corpus):
    """The arguments that train on it, less --work and --nj."""
    return ["run", "--corpus", str(tiny_corpus), "--conf", str(tiny_corpus.with_name("tiny.toml"))]


@pytest.fixture(scope="session")
def undisturbed(tiny_run, tmp_path_factory):
    """A work directory in which that has run, in this process."""
    work = tmp_path_factory.mktemp("undisturbed")
    assert cli.run([*tiny_run, "--work", str(work), "--nj", "1"]) == 0
    return work


@pytest.fixture(scope="session")
def model_path(demo):
    return demo / "exp" / "final.h5"


@pytest.fixture(scope="session")
def voice(demo):
    """One test speaker's recordings, with their transcripts beside them."""
    return demo / "data" / "corpora" / "demo" / "test" / "robert"


@pytest.fixture
def project(tmp_path):
    """A folder with a minute of synthetic speech in `corpus`, and a run on it in `work`."""
    return unpack("project", tmp_path)


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """That run's model, for tests of what is done with files and not of accuracy; and two recordings, with texts."""
    folder = unpack("project", tmp_path_factory.mktemp("small"))
    paths = sorted(folder.glob("corpus/test/robert/*.ogg"))
    texts = [path.with_suffix(".txt").read_text().strip() for path in paths]
    return SimpleNamespace(path=folder / "work/exp/final.h5", recordings=paths, texts=texts)


@pytest.fixture
def pair(small, tmp_path):
    """A corpus of those two recordings, as a.ogg and b.ogg."""
    for name, path, text in zip("ab", small.recordings, small.texts):
        shutil.copy(path, write(tmp_path / f"pair/{name}.txt", text).with_suffix(".ogg"))
    return tmp_path / "pair"


@pytest.fixture(scope="session")
def session_results(small, tmp_path_factory):
    """Those two recordings as one, aligned by `english`: corpus/talk.wav with a TextGrid of its sentences, and out/."""
    folder = tmp_path_factory.mktemp("results")
    (first, rate), (second, _) = map(soundfile.read, small.recordings)
    (folder / "corpus").mkdir()
    soundfile.write(folder / "corpus/talk.wav", np.concatenate([first, np.zeros(2 * rate), second]), rate)
    times = np.cumsum([0, len(first), 2 * rate, len(second)]) / rate
    said = [Interval(*times[:2], small.texts[0]), Interval(*times[2:], small.texts[1])]
    tiers = [Tier("speech", said), Tier("notes", [Interval(0.5, 1.0, 'a "note"')])]
    write(folder / "corpus/talk.TextGrid", textgrid_text(Annotation(tiers, 0, times[-1])))
    assert not acrf.load("english").align_corpus(folder / "corpus", folder / "out").errors
    return folder


@pytest.fixture
def aligned(session_results, tmp_path):
    """A copy of that out/, which has moved together with its corpus."""
    return shutil.copytree(session_results, tmp_path / "moved") / "out"


@pytest.fixture
def command(capsys):
    """Runs `acrf ...` in this process, and returns its status, output and error output."""

    def run(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
