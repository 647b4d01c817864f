"""Each tutorial's commands run as they are printed, and print what the page shows.

A `sh` block holds commands, one a line. A `text` block holds lines of the output of the `sh` block before it, in order.
There `...` stands for anything, and a number for any number but 0, which must be 0.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

import acrf
from acrf.io.transcripts import read_annotation
from helpers import ROOT

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "LC_COLLATE": "C"}


def blocks_of(page):
    return re.findall(r"^```(sh|text)\n(.*?)^```", (ROOT / "docs/tutorials" / page).read_text(), re.S | re.M)


def pattern_of(shown):
    pieces = re.split(r"(\.\.\.|\s+|\d+(?:\.\d+)?)", shown.strip())
    return "".join(map(pattern_of_piece, filter(None, pieces)))


def pattern_of_piece(piece):
    if piece == "...":
        return ".*"
    if piece.isspace():
        return r"\s+"
    return r"(?!0(?![\d.]))[\d.]+" if piece[0].isdigit() and float(piece) else re.escape(piece)


def not_printed(shown, output):
    """The first of the shown lines that the output lacks, if there is one."""
    remaining = iter(output.replace("\ufeff", "").splitlines())
    for line in shown.splitlines():
        if line != "..." and not any(re.fullmatch(pattern_of(line), printed.strip()) for printed in remaining):
            return line
    return None


class Reader:
    """Follows a tutorial in a folder that stands for the clone. `by_hand` has what is done after some commands."""

    def __init__(self, folder, by_hand=None):
        (folder / "docs").symlink_to(ROOT / "docs")
        self.folder = folder
        self.by_hand = by_hand or {}

    def follow(self, blocks):
        output = ""
        missing = []
        for kind, text in blocks:
            if kind == "sh":
                output = "".join(map(self.type, text.splitlines()))
                print(f"{text}{output}")
            elif line := not_printed(text, output):
                missing.append(line)
        assert not missing

    def type(self, command):
        output = ""
        if command.startswith("cd "):
            self.folder /= command.removeprefix("cd ")
        elif command.startswith("acrf review "):
            self.open_page(command)
        elif not command.startswith("pip install "):  # the tests install nothing
            result = subprocess.run(["bash", "-c", command], **self.place, capture_output=True)
            assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
            output = result.stdout + result.stderr
        if command in self.by_hand:
            self.by_hand.pop(command)(self.folder)
        return output

    @property
    def place(self):
        return {"cwd": self.folder, "env": ENVIRONMENT, "encoding": "utf-8"}

    def open_page(self, command):
        with subprocess.Popen([*shlex.split(command), "--no-browser"], **self.place, stdout=subprocess.PIPE) as server:
            try:
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                with direct.open(server.stdout.readline().strip()) as page:
                    assert b"<html" in page.read()
            finally:
                server.send_signal(signal.SIGTERM)


def replace_in(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text())
    assert count == 1
    path.write_text(text)


def test_shown_output_is_matched_in_order_and_zero_is_not_any_number():
    shown = "Aligned 2 files; 0 skipped...\n...\nDone in 1.5 s"
    assert not not_printed(shown, "Hello\nAligned 31 files;  0 skipped, at last\nDone in 0.2 s")
    assert not_printed(shown, "Aligned 2 files; 1 skipped\nDone in 1.5 s")
    assert not_printed(shown, "Aligned 0 files; 0 skipped\nDone in 1.5 s")
    assert not_printed(shown, "Done in 1.5 s\nAligned 2 files; 0 skipped")


@pytest.mark.slow
def test_english_interviews(tmp_path):
    def correct_the_name(folder):
        replace_in(folder / "my-words.csv", "S K .*", "S K AE1 R AH0 B IY0")

    reader = Reader(tmp_path, {"cp aligned/missing_words.csv my-words.csv": correct_the_name})
    blocks = blocks_of("english-interviews.md")
    formants = next(at for at, (_, text) in enumerate(blocks) if "fave-extract" in text)
    reader.follow(blocks[:formants])
    assert not reader.by_hand
    vowels = re.findall(r"\[Skarrowby\].*,Guest,(\w+),", (reader.folder / "vowels.csv").read_text())
    assert vowels == ["AE1", "AH0", "IY0"]
    if not shutil.which("fave-extract", path=ENVIRONMENT["PATH"]):
        pytest.skip("all but the last step passed, and that needs fave-extract, of the package new-fave")
    reader.follow(blocks[formants:])


@pytest.mark.slow
def test_a_new_language(tmp_path):
    def correct_a_letter(folder):
        replace_in(folder / "letters.tsv", r"(?m)^h\t.*(\nh\t.*)*", "h\th")

    def check_a_phrase(folder):
        with acrf.open_results(folder / "corpus") as results:
            document = results["story-01"]
            document.check(document.set_text(document.phrases[0], document.phrases[0].text))

    by_hand = {"cp first/letters.tsv letters.tsv": correct_a_letter, "acrf review corpus/": check_a_phrase}
    reader = Reader(tmp_path, by_hand)
    reader.follow(blocks_of("new-language.md"))
    assert not reader.by_hand
    assert len((reader.folder / "corpus/checked/text").read_text().splitlines()) == 1
    tiers = [tier.name for tier in read_annotation(reader.folder / "corpus/story-01.eaf").tiers]
    assert tiers[:4] == ["tx@A", "tx@B", "tx@A - words", "tx@A - phones"]
    assert read_annotation(reader.folder / "new/story-06.eaf").tiers[0].labelled


@pytest.mark.slow
def test_the_recipe(tmp_path):
    reader = Reader(tmp_path)
    reader.follow(blocks_of("recipe.md"))
    for name in ("robert-00.png", "exp/mpe-tied/final.h5", "exp/sat/ali.0.h5", "exp/sat/fmllr.0.h5"):
        assert (reader.folder / name).is_file()
