import hashlib
import io
import sys
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from acrf.corpora.layouts import read_corpus
from acrf.errors import AcrfError
from acrf.io.arpa import read_arpa
from acrf.pipeline.step import load_script
from acrf.workdir.work import NAMED_CORPORA, Work
from helpers import ROOT, unpack, write, write_noise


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


def pack(script, path, *names, texts=None):
    """Make an archive of files that say "hi", or have the `texts`, and have the script expect its checksum."""
    path.parent.mkdir(exist_ok=True)
    with tarfile.open(path, "w:gz") as tar:
        for name, text in (dict.fromkeys(names, "hi") | (texts or {})).items():
            member = tarfile.TarInfo(name)
            data = text if isinstance(text, bytes) else text.encode()
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    for sources in script.CORPORA.values():
        for number, source in enumerate(sources):
            if source.name == path.name and source.checksum:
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


@pytest.fixture
def subsets(script, tmp_path):
    """The script that cuts corpora, with its lists in a folder of the test's."""
    cutter = load_script(ROOT / "local" / "subsets.py")
    cutter.LISTS = tmp_path / "ids"
    script.load_script = lambda _: cutter
    return cutter


@pytest.fixture
def librispeech(script, mirror):
    parts = {
        "train-clean-5": {"19-198-0000": "THE CAT SAT", "19-198-0001": "A DOG RAN"},
        "dev-clean": {"84-121-0000": "READ THE BOOK"},
        "test-clean": {"61-709-0000": "THE ZEBRA", "672-122-0000": "THE YAK", "672-122-0001": "THE WALRUS"},
        "dev-other": {"116-288-0000": "GREEN QQQZZ"},
        "test-other": {"367-130-0000": "BLUE SKY"},
    }
    for part, sentences in parts.items():
        files = {}
        for key, text in sentences.items():
            speaker, chapter, _ = key.split("-")
            listing = f"LibriSpeech/{part}/{speaker}/{chapter}/{speaker}-{chapter}.trans.txt"
            files[listing] = files.get(listing, "") + f"{key} {text}\n"
            files[f"LibriSpeech/{part}/{speaker}/{chapter}/{key}.flac"] = key
        pack(script, mirror / f"{part}.tar.gz", texts=files)


def sets_of(corpus):
    return {name: {u.id: (u.speaker, u.text) for u in part} for name, part in corpus.sets.items()}


def test_libri_3h_has_the_listed_utterances_and_a_language_model_without_dev_or_test(
    script, subsets, librispeech, tmp_path
):
    write(subsets.LISTS / "libri-3h.txt", "train 19-198-0000\ntrain 84-121-0000\ndev 61-709-0000\ntest 672-122-0000\n")
    folder = script.fetch("libri-3h", tmp_path / "data" / "libri-3h")
    corpus = read_corpus(folder)
    assert not corpus.problems and list(folder.parent.iterdir()) == [folder]
    assert sets_of(corpus) == {
        "train": {"19-198-0000": ("19", "THE CAT SAT"), "84-121-0000": ("84", "READ THE BOOK")},
        "dev": {"61-709-0000": ("61", "THE ZEBRA")},
        "test": {"672-122-0000": ("672", "THE YAK")},
    }
    assert all(u.clip.path.read_text() == u.id for part in corpus.sets.values() for u in part)
    lines = corpus.lexicon.read_text().splitlines()
    assert " ".join(line.split()[0] for line in lines) == "A BLUE BOOK CAT DOG RAN READ SAT SKY THE YAK ZEBRA"
    assert "READ\tR EH D" in lines
    model = read_arpa(corpus.lm)
    in_bigrams = {model.vocabulary[word] for word in model.orders[1].words.ravel()}
    assert set(model.vocabulary) - in_bigrams == {"YAK", "ZEBRA"}


def test_a_listed_utterance_that_the_archives_lack_is_named(script, subsets, librispeech, tmp_path):
    write(subsets.LISTS / "libri-3h.txt", "train 19-198-0000\ntest 672-122-0009\n")
    with pytest.raises(AcrfError, match="libri-3h.txt: lists '672-122-0009'.*Restore the list"):
        script.fetch("libri-3h", tmp_path / "libri-3h")
    assert not (tmp_path / "libri-3h").exists()


def test_mboshi_is_chosen_by_position_and_checked_by_content(script, subsets, mirror, tmp_path):
    cut_short = write_noise(tmp_path / "noise.wav").read_bytes()[:-8000]
    files = {"top/bak/full_corpus/train/a.wav": "an older copy"}
    for name in ("train/y_1", "train/x_2", "train/x_10", "train/z_1", "dev/x_3", "dev/y_4"):
        for suffix, text in ((".wav", cut_short), (".mb.cleaned", f"wó {name}"), (".fr", "en français")):
            files[f"top/full_corpus_newsplit/{name}{suffix}"] = text
    pack(script, mirror / script.CORPORA["mboshi"][0].name, texts=files)
    write(subsets.LISTS / "mboshi.txt", "train a-t0000\ntrain b-t0002\ndev a-d0000\ntest b-d0001\n")
    folder = tmp_path / "data" / "mboshi"
    with pytest.raises(AcrfError, match="mboshi: .* sha256 .*Delete the archive"):
        script.fetch("mboshi", folder)
    assert not folder.exists()

    chosen = ("train/x_10", "train/y_1", "dev/x_3", "dev/y_4")
    subsets.MBOSHI_SHA256 = hashlib.sha256(b"".join(cut_short + f"wó {n}".encode() for n in chosen)).hexdigest()
    assert sets_of(read_corpus(script.fetch("mboshi", folder))) == {
        "train": {"a-t0000": ("a", "wó train/x_10"), "b-t0002": ("b", "wó train/y_1")},
        "dev": {"a-d0000": ("a", "wó dev/x_3")},
        "test": {"b-d0001": ("b", "wó dev/y_4")},
    }
    mended = (folder / "train/a/a-t0000.wav").read_bytes()
    assert mended[44:] == cut_short[44:] and int.from_bytes(mended[40:44], "little") == len(mended) - 44
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("name", ["libri-3h", "mboshi"])
def test_the_lists_name_the_utterances_that_were_measured(name, corpora):
    folder = corpora(name)
    found = sorted(f"{path.relative_to(folder).parts[0]} {path.stem}" for path in folder.rglob("*.ogg"))
    assert found == sorted((ROOT / f"local/ids/{name}.txt").read_text().splitlines())


def test_every_name_has_a_source(script):
    assert set(NAMED_CORPORA) == {"demo", *script.CORPORA}


def test_a_folder_called_mboshi_is_still_read_as_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Work.open(tmp_path, values={"corpus.source": "mboshi"}).settings.corpus.source == "mboshi"
    (tmp_path / "mboshi").mkdir()
    assert Work.open(tmp_path, values={"corpus.source": "mboshi"}).settings.corpus.source == str(tmp_path / "mboshi")


def test_a_recipe_from_before_the_name_says_so(command, tmp_path):
    recipe = unpack("recipe", tmp_path, "0.2.0") / "recipe"
    status, _, error = command("run", "--recipe", recipe, "--corpus", "libri-3h")
    assert status == 1 and "without the corpus libri-3h" in error and "acrf init" in error
