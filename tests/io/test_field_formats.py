"""CHAT, Toolbox, FLEx, Pangloss, EXMARaLDA and Transcriber; and Praat's trigraphs."""

import re
import subprocess
import unicodedata

import pytest

from acrf.corpora.layouts import read_set
from acrf.corpora.tiers import speech_tiers
from acrf.errors import AcrfError, AcrfWarning
from acrf.io import trigraphs
from acrf.io.field.chat import spoken_words
from acrf.io.text import normalised
from acrf.io.transcripts import read_annotation
from field_samples import FIELD_FILES, SAID
from helpers import needs, write, write_noise

SAVED_AGAIN = {
    "as it is": str.encode,
    "with a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "as UTF-16": lambda text: text.encode("utf-16"),
    "on Windows": lambda text: text.replace("\n", "\r\n").encode(),
    "on an old Mac": lambda text: text.replace("\n", "\r").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "with spaces for tabs": lambda text: text.replace("\t", "    ").encode(),
    "with blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
}


def said(path, audio=None):
    tiers = speech_tiers(read_annotation(path, audio=audio))
    return {tier.participant: [(i.start, i.end, normalised(i.label)) for i in tier.spoken] for tier in tiers}


@pytest.mark.parametrize("how", SAVED_AGAIN)
@pytest.mark.parametrize("name", FIELD_FILES)
def test_only_the_words_are_speech_however_the_file_was_saved(name, how, tmp_path):
    (tmp_path / name).write_bytes(SAVED_AGAIN[how](FIELD_FILES[name]))
    assert said(tmp_path / name) == SAID


@pytest.mark.parametrize("name", FIELD_FILES)
def test_each_is_found_beside_its_recording(name, tmp_path):
    write_noise(write(tmp_path / name, FIELD_FILES[name]).with_suffix(".wav"), 5)
    utterances = read_set(tmp_path, problems := [], "", None, ())[1]
    assert [(u.clip.start, u.text) for u in utterances] == [(0.5, "ŋa bá ko"), (2.5, "mi tu")] and not problems


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = FIELD_FILES["a.trs"].replace("UTF-8", "ISO-8859-2").replace("ŋ", "ł")
    (tmp_path / "a.trs").write_bytes(text.encode("iso-8859-2"))
    assert said(tmp_path / "a.trs")["Ana"][0][2] == "ła bá ko"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("<I want> [//] I need (be)cause .", "I want I need cause."),
        ("&-um no [x 3] !", "um no no no!"),
        ("gonna [: going to] go [* m] xxx +...", "gonna go <xxx>."),
        ("&+fr friend ba:na^na abc@k dog@c", "fr- friend banana a b c dog"),
        ("0 [=! cries] .", ""),
    ],
)
def test_chat_gives_the_words_that_were_said(line, words):
    assert spoken_words(line) == words


def test_turns_without_times_lie_between_those_that_have_them(tmp_path):
    text = FIELD_FILES["a.cha"].replace("@End", "*Ana:\tso\n*Ben:\tyes\n@End")
    with pytest.warns(AcrfWarning, match="from line 9"):
        found = said(write(tmp_path / "a.cha", text), write_noise(tmp_path / "a.wav", 6))
    assert found == SAID | {"Ana+Ben": [(4.0, 6.0, "so yes")]}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.cha", "2500_4000", "4000_2500", r"a.cha:8: ends at 2.5 s"),
        ("toolbox.txt", "2.000", "soon", r"toolbox.txt:6: 'soon' is not a time"),
        ("a.exb", 'end="T4"', 'end="T9"', r"a.exb:9: this event"),
        ("a.trs", "</Episode>", "", r"a.trs:7: is not well-formed"),
        ("pangloss.xml", "<TEXT ", '<!DOCTYPE a [<!ENTITY b "c">]><TEXT ', "entity"),
        ("pangloss.xml", "<HEADER>", "<HEADER>" + "<a>" * 5000, "nested over"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(name, old, new, message, tmp_path):
    with pytest.raises(AcrfError, match=message):
        read_annotation(write(tmp_path / name, FIELD_FILES[name].replace(old, new)))


def test_a_format_that_is_not_read_is_named_with_what_to_export(tmp_path):
    write_noise(write(tmp_path / "a.exs", "<segmented-transcription/>").with_suffix(".wav"))
    read_set(tmp_path, problems := [], "", None, ())
    assert re.search(r"a.exs is EXMARaLDA's segmented.*\.exb", problems[0])


def test_trigraphs_are_read_as_their_signs():
    assert trigraphs.as_shown(r"ok\a'nd\a' \ng\sw\:f C:\\zz") == "okándá ŋəː C:\\\\zz"


@needs("praat")
def test_trigraphs_agree_with_praat(tmp_path):
    keys = [key for key in trigraphs._SIGNS if " " not in key]
    text = " ".join(f"a\\{key}" for key in keys).replace('"', '""')
    script = write(tmp_path / "a.praat", f'writeInfo: backslashTrigraphsToUnicode$("{text}")')
    shown = subprocess.run(["praat", "--utf8", "--run", script], capture_output=True, check=True).stdout.decode()
    assert shown.rstrip("\n").split(" ") == ["a" + trigraphs._SIGNS[key] for key in keys]
