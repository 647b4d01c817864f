"""Public corpora that `--corpus NAME` downloads. Set ACRF_MIRROR to a URL that holds the same file names."""

import http.client
import os
import shutil
import tarfile
import urllib.request
import zlib
from pathlib import Path

from tqdm import tqdm

from acrf.errors import AcrfError
from acrf.io.files import replacing

CORPORA = {
    # LibriSpeech: Panayotov, Chen, Povey and Khudanpur, CC BY 4.0. AN4: Carnegie Mellon University.
    "mini-librispeech": [
        "https://www.openslr.org/resources/31/train-clean-5.tar.gz",
        "https://www.openslr.org/resources/31/dev-clean-2.tar.gz",
    ],
    "an4": ["https://dldata-public.s3.us-east-2.amazonaws.com/an4_sphere.tar.gz"],
}
MOST_BYTES = 20 * 2**30  # unpacked


def fetch(name: str, folder: Path) -> Path:
    """The corpus's folder, which exists only once the corpus is whole."""
    if folder.is_dir():
        return folder
    unpacked = folder.with_name(f"{name}.partial")
    shutil.rmtree(unpacked, ignore_errors=True)
    archives = [folder.with_name(url.rsplit("/", 1)[1]) for url in CORPORA[name]]
    for url, archive in zip(CORPORA[name], archives):
        if not archive.exists():
            mirror = os.environ.get("ACRF_MIRROR")
            download(f"{mirror.rstrip('/')}/{archive.name}" if mirror else url, archive)
        unpack(archive, unpacked)
    unpacked.rename(folder)
    for archive in archives:
        archive.unlink()
    return folder


def download(url: str, path: Path) -> None:
    print(f"  downloading {url}", flush=True)
    try:
        with urllib.request.urlopen(url, timeout=60) as response, replacing(path) as temporary:
            size = int(response.headers.get("Content-Length", 0))
            with temporary.open("wb") as file, tqdm.wrapattr(file, "write", size, disable=None, leave=False) as sink:
                shutil.copyfileobj(response, sink)
            if temporary.stat().st_size < size:
                raise OSError("the connection closed early")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise AcrfError(
            f"{url}: could not be downloaded ({error}). Try again, or fetch it by other means and save it as {path}."
        ) from None


def unpack(archive: Path, folder: Path) -> None:
    """Plain files only, and none outside `folder`."""
    try:
        with tarfile.open(archive) as tar:
            total = 0
            for member in tar:
                target, total = (folder / member.name).resolve(), total + member.size
                if not target.is_relative_to(folder.resolve()) or total > MOST_BYTES:
                    raise tarfile.TarError(f"'{member.name}' is outside the corpus, or too large")
                if member.isfile() and (source := tar.extractfile(member)):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with target.open("wb") as file:
                        shutil.copyfileobj(source, file)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise AcrfError(f"{archive}: cannot be unpacked ({error}). Delete it, and run again.") from None
