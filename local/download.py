"""Public corpora that `--corpus NAME` downloads. Set ACRF_MIRROR to a URL that holds the same file names."""

import os
import re
import shutil
import sys
import tarfile
import zlib
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError, needing
from acrf.io.files import replacing
from acrf.pipeline.step import load_script


class Source(NamedTuple):
    """One archive of a corpus."""

    url: str
    algorithm: str  # as hashlib names it
    checksum: str  # empty if the archive's bytes may change; subsets.py then checks what it holds
    wanted: str = ".*"  # a regular expression for the names that are unpacked

    @property
    def name(self) -> str:
        return self.url.rsplit("/", 1)[1]


OPENSLR = "https://www.openslr.org/resources"
TRAIN_CLEAN_5 = Source(f"{OPENSLR}/31/train-clean-5.tar.gz", "md5", "5df7d4e78065366204ca6845bb08f490")
TRANSCRIPTS = r".*\.trans\.txt"
MBOSHI_COMMIT = "83c5b428a8251881711fa45e4ea5bb5ea6bcdc9b"
CORPORA = {
    # LibriSpeech: Panayotov, Chen, Povey and Khudanpur, CC BY 4.0.
    # The checksums are those of OpenSLR's md5sum.txt, as several public projects quote it.
    "mini-librispeech": [
        TRAIN_CLEAN_5,
        Source(f"{OPENSLR}/31/dev-clean-2.tar.gz", "md5", "6d7ab67ac6a1d2c993d050e16d61080d"),
    ],
    "libri-3h": [
        TRAIN_CLEAN_5,
        Source(f"{OPENSLR}/12/dev-clean.tar.gz", "md5", "42e2234ba48799c1f50f24a7926300a1"),
        Source(f"{OPENSLR}/12/test-clean.tar.gz", "md5", "32fa31d27d2e1cad72775fee3f4849a9"),
        Source(f"{OPENSLR}/12/dev-other.tar.gz", "md5", "c8d0bcc9cca99d4f8b62fcc847357931", TRANSCRIPTS),
        Source(f"{OPENSLR}/12/test-other.tar.gz", "md5", "fb5a50374b501bb3bac4815ee91d3135", TRANSCRIPTS),
    ],
    # Mboshi: Godard and others, LREC 2018; published for research, with no licence file.
    # GitHub packs this archive on request, and does not promise the same bytes each time.
    "mboshi": [
        Source(
            f"https://github.com/besacier/mboshi-french-parallel-corpus/archive/{MBOSHI_COMMIT}.tar.gz",
            "sha256",
            "",
            r"[^/]+/full_corpus_newsplit/(train|dev)/[^/]+\.(wav|mb\.cleaned)",
        )
    ],
    # AN4: Carnegie Mellon University.
    # We know of no checksum from its publisher. This is the one that a public project pins for the same URL.
    "an4": [
        Source(
            "https://dldata-public.s3.us-east-2.amazonaws.com/an4_sphere.tar.gz",
            "sha256",
            "a0525579493735d32b60fb6fa5975dd0eaacde087b0a4eeb7f13b7ef33077b12",
        )
    ],
}
SUBSETS = ("libri-3h", "mboshi")  # of their archives, which subsets.py cuts
MOST_BYTES = 20 * 2**30  # unpacked


def fetch(name: str, folder: Path) -> Path:
    """The corpus's folder, which exists only once the corpus is whole."""
    if folder.is_dir():
        return folder
    unpacked = folder.with_name(f"{name}.partial")
    shutil.rmtree(unpacked, ignore_errors=True)
    archives = [folder.with_name(source.name) for source in CORPORA[name]]
    for source, archive in zip(CORPORA[name], archives):
        if archive.exists():
            verify(archive, source, f"{archive}: is damaged, or is another file", "Delete it, and run again")
        else:
            download(source, archive)
        unpack(archive, unpacked, source.wanted)
    if name in SUBSETS:
        load_script(Path(__file__).with_name("subsets.py")).cut(name, unpacked, unpacked / "subset")
        (unpacked / "subset").rename(folder)
        shutil.rmtree(unpacked)
    else:
        unpacked.rename(folder)
    for archive in archives:
        archive.unlink()
    return folder


def download(source: Source, path: Path) -> None:
    """Save an archive as `path`, unless it arrives cut short or changed."""
    with needing("pooch", "download"):
        import pooch

    mirror = os.environ.get("ACRF_MIRROR")
    url = f"{mirror.rstrip('/')}/{source.name}" if mirror else source.url
    print(f"  downloading {url}", flush=True)
    downloader = pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), chunk_size=2**16, timeout=60)
    remedy = f"Try again, or fetch it by other means and save it as {path}"
    with replacing(path) as temporary:
        try:
            downloader(url, str(temporary), None)
        except (OSError, ValueError) as error:
            raise AcrfError(f"{url}: could not be downloaded ({error}). {remedy}.") from None
        verify(temporary, source, f"{url}: arrived damaged, or is another file", remedy)


def verify(path: Path, source: Source, problem: str, remedy: str) -> None:
    """Refuse a file that lacks the source's checksum."""
    if not source.checksum:
        return
    with needing("pooch", "download"):
        import pooch

    found = pooch.file_hash(str(path), source.algorithm)
    if found != source.checksum:
        raise AcrfError(
            f"{problem}: its {source.algorithm} is {found}, not {source.checksum}. {remedy}. "
            "To use a file that you trust, unpack it and give its folder as --corpus."
        )


def unpack(archive: Path, folder: Path, wanted: str = ".*") -> None:
    """Unpack the plain files whose names match `wanted`, and none outside `folder`."""
    try:
        with tarfile.open(archive) as tar:
            total = 0
            for member in tar:
                if not re.fullmatch(wanted, member.name):
                    continue
                target, total = (folder / member.name).resolve(), total + member.size
                if not target.is_relative_to(folder.resolve()) or total > MOST_BYTES:
                    raise tarfile.TarError(f"'{member.name}' is outside the corpus, or too large")
                if member.isfile() and (source := tar.extractfile(member)):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with target.open("wb") as file:
                        shutil.copyfileobj(source, file)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise AcrfError(f"{archive}: cannot be unpacked ({error}). Delete it, and run again.") from None
