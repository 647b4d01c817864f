import io
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from acrf.errors import AcrfError
from acrf.pipeline.step import load_script
from helpers import ROOT

fetch = load_script(ROOT / "local" / "download.py").fetch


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


def pack(path, name):
    with tarfile.open(path, "w:gz") as tar:
        member = tarfile.TarInfo(name)
        member.size = 2
        tar.addfile(member, io.BytesIO(b"hi"))


def test_a_failed_download_can_be_taken_up_again(mirror, tmp_path):
    folder = tmp_path / "data" / "mini-librispeech"
    pack(mirror / "train-clean-5.tar.gz", "LibriSpeech/train-clean-5/a.txt")
    with pytest.raises(AcrfError, match="dev-clean-2.tar.gz: could not be downloaded"):
        fetch("mini-librispeech", folder)
    assert not folder.exists()
    (mirror / "train-clean-5.tar.gz").unlink()
    pack(mirror / "dev-clean-2.tar.gz", "LibriSpeech/dev-clean-2/b.txt")
    assert sorted(path.name for path in fetch("mini-librispeech", folder).rglob("*.txt")) == ["a.txt", "b.txt"]


def test_an_archive_cannot_write_outside_its_folder(mirror, tmp_path):
    pack(mirror / "an4_sphere.tar.gz", "../escaped.txt")
    with pytest.raises(AcrfError, match="outside the corpus"):
        fetch("an4", tmp_path / "data" / "an4")
    assert not list(tmp_path.rglob("escaped.txt"))
