import subprocess

import numpy as np
import pytest
import soundfile

from helpers import ROOT, write, write_noise


@pytest.fixture
def folder(tmp_path):
    """A data directory with one of each problem, and two good utterances."""
    write_noise(tmp_path / "a.wav", 2)
    soundfile.write(tmp_path / "nan.wav", np.full(16000, np.nan), 16000, "FLOAT")
    write(tmp_path / "wav.scp", "b nan.wav\na a.wav\nc none.wav\n")
    segments = [
        "u2 a 1 2",
        "u1 a 0 1",
        "late a 5 6",
        "back a 1 0",
        "nan b 0 1",
        "lost c 0 1",
        "mute a 0 1",
        "blank a 0 1",
    ]
    write(tmp_path / "segments", "\n".join([*segments, "nobody a 0 1", "brief a 0 0.04"]))
    texts = [
        f"{key} one two" for key in ("u2", "u1", "u1", "late", "back", "nan", "lost", "unheard", "nobody", "brief")
    ]
    (tmp_path / "text").write_bytes("\r\n".join([*texts, "blank"]).encode("utf-16"))
    write(tmp_path / "utt2spk", "".join(f"{line.split()[0]} s\n" for line in [*segments, "brief"]))
    write(tmp_path / "spk2utt", "stale\n")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_validate_reports_everything_at_once_and_changes_nothing(folder):
    write(folder / "lexicon.txt", "one W AH N\nbad\nworse 7.5 A\n")
    write(folder / "words.arpa", "oops")
    before = contents(folder)
    result = subprocess.run([ROOT / "utils/validate_data_dir.py", folder], capture_output=True, text=True)
    assert result.returncode == 1 and contents(folder) == before and "13 problems" in result.stdout, result.stdout
    places = ["text:3", "segments:4", "wav.scp:3", "segments:7", "text:8", "text:9", "lexicon.txt:2", "lexicon.txt:3"]
    assert all(
        mark in result.stdout for mark in [*places, "(late)", "(nan)", "(blank)", "(brief)", "ARPA", "guessed: two"]
    )


def test_fix_repairs_keeps_a_backup_and_then_has_nothing_to_do(command, folder):
    before = contents(folder)
    assert "kept 3 of 10" in subprocess.check_output([ROOT / "utils/fix_data_dir.py", folder], text=True)
    assert contents(folder / ".backup/1") == {name: data for name, data in before.items() if not name.endswith(".wav")}
    assert (folder / "text").read_text() == "nobody one two\nu1 one two\nu2 one two\n"
    assert (folder / "wav.scp").read_text() == "a a.wav\n" and (folder / "spk2utt").read_text() == "a nobody\ns u1 u2\n"
    assert command("validate", folder)[0] == 0 and "Nothing needed" in command("fix", folder)[1]
    assert not (folder / ".backup/2").exists()


def test_fix_does_not_empty_a_directory(command, folder):
    (folder / "a.wav").unlink()
    before = contents(folder)
    assert "nothing was changed" in command("fix", folder)[2] and contents(folder) == before
