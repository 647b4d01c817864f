import hashlib
import io
import sys
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from acrf.errors import AcrfError
from acrf.pipeline.step import load_script
from helpers import ROOT


@pytest.fixture
def script(mirror):
    """The downloader, which the mirror keeps from the real servers."""
    return load_script(ROOT / "local" / "download.py")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    (tmp_path / "served").mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ACRF_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield tmp_path / "served"
    server.shutdown()
    server.server_close()


def pack(script, path, name):
    """Make an archive that holds one file, and have the script expect its checksum."""
    path.parent.mkdir(exist_ok=True)
    with tarfile.open(path, "w:gz") as tar:
        member = tarfile.TarInfo(name)
        member.size = 2
        tar.addfile(member, io.BytesIO(b"hi"))
    for sources in script.CORPORA.values():
        for number, source in enumerate(sources):
            if source.name == path.name:
                sources[number] = source._replace(checksum=hashlib.new(source.algorithm, path.read_bytes()).hexdigest())


def test_a_failed_download_can_be_taken_up_again(script, mirror, tmp_path):
    folder = tmp_path / "data" / "mini-librispeech"
    pack(script, mirror / "train-clean-5.tar.gz", "LibriSpeech/train-clean-5/a.txt")
    with pytest.raises(AcrfError, match="dev-clean-2.tar.gz: could not be downloaded"):
        script.fetch("mini-librispeech", folder)
    assert not folder.exists()
    (mirror / "train-clean-5.tar.gz").unlink()
    pack(script, mirror / "dev-clean-2.tar.gz", "LibriSpeech/dev-clean-2/b.txt")
    assert sorted(path.name for path in script.fetch("mini-librispeech", folder).rglob("*.txt")) == ["a.txt", "b.txt"]


def test_an_archive_cannot_write_outside_its_folder(script, mirror, tmp_path):
    pack(script, mirror / "an4_sphere.tar.gz", "../escaped.txt")
    with pytest.raises(AcrfError, match="outside the corpus"):
        script.fetch("an4", tmp_path / "data" / "an4")
    assert not list(tmp_path.rglob("escaped.txt"))


def test_a_download_with_another_checksum_is_refused_and_not_kept(script, mirror, tmp_path):
    pack(script, mirror / "an4_sphere.tar.gz", "an4/other.txt")
    pack(script, tmp_path / "an4_sphere.tar.gz", "an4/expected.txt")
    with pytest.raises(AcrfError, match="127.0.0.1.*an4_sphere.tar.gz: arrived damaged.*sha256 is .*Try again"):
        script.fetch("an4", tmp_path / "data" / "an4")
    assert not list((tmp_path / "data").iterdir())


def test_an_archive_that_was_saved_by_hand_is_checked(script, tmp_path):
    saved = tmp_path / "data" / "an4_sphere.tar.gz"
    pack(script, saved, "an4/other.txt")
    pack(script, tmp_path / saved.name, "an4/expected.txt")
    with pytest.raises(AcrfError, match="data/an4_sphere.tar.gz: is damaged.*Delete it"):
        script.fetch("an4", saved.with_name("an4"))
    assert list(saved.parent.iterdir()) == [saved]
    (tmp_path / saved.name).replace(saved)
    assert (script.fetch("an4", saved.with_name("an4")) / "an4/expected.txt").read_text() == "hi"


def test_only_a_corpus_that_is_not_there_yet_needs_pooch(script, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(AcrfError, match="pip install pooch"):
        script.fetch("an4", tmp_path / "an4")
    (tmp_path / "an4").mkdir()
    assert script.fetch("an4", tmp_path / "an4") == tmp_path / "an4"
