"""kaldi/ holds random numbers as Kaldi 5.5 wrote them: each ark, and beside it that ark as Kaldi prints it."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from acrf.errors import AcrfError
from acrf.io.audio import read_audio
from acrf.io.data_dir import read_data_dir, write_data_dir
from acrf.io.kaldi import read_arrays, write_ark
from helpers import needs, write

STORED = Path(__file__).parent / "kaldi"


def assert_same(ours, theirs):
    ours, theirs = dict(read_arrays(ours)), dict(read_arrays(theirs))
    assert list(ours) == list(theirs) and ours["a"].size > 1
    for key, array in ours.items():
        np.testing.assert_allclose(array, theirs[key], atol=1e-4, strict=True)


@pytest.mark.parametrize("ark", sorted(STORED.glob("*.ark")), ids=lambda path: path.stem)
def test_every_binary_form_reads_as_kaldi_prints_it(ark, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(ark.read_bytes()))
    assert_same(ark, ark.with_suffix(".txt"))
    assert_same(tmp_path / "a.gz", ark)
    (tmp_path / "cut").write_bytes(ark.read_bytes()[:-1])
    with pytest.raises(AcrfError, match="cut short"):
        list(read_arrays(tmp_path / "cut"))


@pytest.mark.parametrize("name", ["binary", "integers"])
def test_we_write_the_bytes_that_kaldi_does(name, tmp_path):
    write_ark(tmp_path / "a.ark", read_arrays(STORED / f"{name}.ark"))
    assert (tmp_path / "a.ark").read_bytes() == (STORED / f"{name}.ark").read_bytes()
    assert_same(tmp_path / "a.scp", STORED / f"{name}.txt")


@needs("copy-feats")
def test_kaldi_reads_our_scp_with_ranges_as_we_do(tmp_path, rng):
    write_ark(tmp_path / "a.ark", [(key, rng.normal(size=(9, 5))) for key in "abc"])
    lines = (tmp_path / "a.scp").read_text().splitlines()
    write(tmp_path / "a.scp", "".join(f"{line}{part}\n" for line, part in zip(lines, ["", "[2:4]", "[:,1:3]"])))
    subprocess.run(["copy-feats", "scp:a.scp", "ark:theirs.ark"], cwd=tmp_path, check=True)
    assert_same(tmp_path / "a.scp", tmp_path / "theirs.ark")


@pytest.fixture
def stereo(tmp_path):
    """Tones at 300 and 6,000 Hz on the left, and at 500 Hz on the right."""
    tones = 0.2 * np.sin(2 * np.pi * np.outer(np.arange(32000) / 16000, [300, 6000, 500]))
    samples = np.column_stack([tones[:, 0] + tones[:, 1], tones[:, 2]])
    for name in ("s.wav", "s.flac", "s.sph", "s.raw"):
        soundfile.write(tmp_path / name, samples, 16000, "PCM_16", format="NIST" if "sph" in name else None)
    write(tmp_path / "text", "u hi\n")
    return soundfile.read(tmp_path / "s.wav")[0]


def read_one(folder, entry, piped=None):
    write(folder / "wav.scp", f"{'r' if (folder / 'segments').exists() else 'u'} {entry}\n")
    utterances = read_data_dir(folder, problems := [], piped=piped)
    if not utterances:
        return problems[0]
    write_data_dir(folder / "copy", utterances)
    assert read_data_dir(folder / "copy", []) == utterances
    return read_audio(utterances[0].clip, 16000)


def test_a_segments_fifth_column_is_its_channel(stereo, tmp_path):
    write(tmp_path / "segments", "u r 0.5 -1 1\n")
    np.testing.assert_allclose(read_one(tmp_path, "s.wav"), stereo[8000:, 1])
    assert "only channel 0" in read_one(tmp_path, "sox s.wav -t wav - remix 1 |")
    write(tmp_path / "segments", "u r 0 1 0\n")
    np.testing.assert_allclose(read_one(tmp_path, "sph2pipe -f wav -p -c2 s.sph |"), stereo[:16000, 1])


@needs("sox")
@pytest.mark.parametrize(
    "command",
    [
        "sox s.wav -t wav -",
        "sox -V1 -t flac s.flac -t wav -b 16 -e signed-integer -c 1 -",
        "sox s.wav -r 8000 -t wav -",
        "sox s.wav -t wav - remix 1 rate 8k",
    ],
)
def test_a_pipe_that_is_not_run_gives_what_it_would_have(stereo, tmp_path, command):
    theirs = read_one(tmp_path, f"{command} | cat |", tmp_path / "piped")
    np.testing.assert_allclose(read_one(tmp_path, f"{command} |")[800:-800], theirs[800:-800], atol=1e-3)


@pytest.mark.parametrize(
    "command",
    [
        "sox -r 8000 s.wav -t wav -",
        "sox -r 16k -e signed -b 16 -t raw s.raw -t wav -",
        "sox --vol 0.1 s.wav -t wav -",
        "sox s.wav -t wav -b 8 -",
        "sox s.wav s.wav -t wav -",
        "sox s.wav -t wav - remix 1 speed 0.9",
        "sox s.wav -t wav -;true",
        "flac -c -d -s s.flac |sox -t wav - -t wav - trim 0 1",
        "flac -cds --skip=100 s.flac",
        "sph2pipe -f wav -t0:1 s.sph",
        "sph2pipe -f wav -u s.sph",
    ],
)
def test_a_pipe_that_changes_the_audio_is_refused(stereo, tmp_path, command):
    assert "--run-pipes" in read_one(tmp_path, f"{command} |")
