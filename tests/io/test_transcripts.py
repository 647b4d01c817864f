from pathlib import Path

import pytest

from acrf.corpora.tiers import channels_of, speech_tiers
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.transcripts import read_annotation, spoken_parts
from helpers import write

FORMS = {
    "srt": "1\r\n00:00:01,500 --> 00:00:02,000\r\n<i>ŋa</i>\r\nba\r\n\r\n2\r\n00:01:03,000 --> 00:01:04,250\r\nka\r\n",
    "vtt": "WEBVTT\n\nNOTE hi\n\nid\n00:01.500 --> 00:02.000 line:0\nŋa ba\n\n01:03.000 --> 01:04.250\nka",
    "whisper": "[00:01.500 --> 00:02.000]  ŋa ba\n[01:03.000 --> 01:04.250]  ka\n",
    "elan": "tx\tA\t00:00:01.500\t1.5\t00:00:02.000\t2.0\tŋa ba\ntx\tA\t00:01:03.000\t63.0\t00:01:04.250\t64.25\tka\n",
    "milliseconds": "tx\t\t1500\t2000\t500\tŋa ba\ntx\t\t63000\t64250\t1250\tka\n",
    "columns": "Begin Time - ss.msec\tEnd Time - ss.msec\ttx\n1.5\t2.0\tŋa ba\n63.0\t64.25\tka\n",
    "commas": "tx,Ana,1.5,2.0,ŋa ba\n tx ,Ana,63.0,64.25,ka\n",
    "semicolons": "tx;Ana;1,5;2,0;ŋa ba\ntx;Ana;63,0;64,25;ka\n",
    "audacity": "1.500000\t2.000000\tŋa ba\n63.000000\t64.250000\tka\n",
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_timed_text_is_known_whatever_its_suffix(tmp_path, form):
    (tier,) = read_annotation(write(tmp_path / "a.txt", FORMS[form])).tiers
    assert tier.intervals == [(1.5, 2, "ŋa ba"), (63, 64.25, "ka")]


def test_voices_are_tiers(tmp_path):
    path = write(tmp_path / "a.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\n<v Ana>one</v>\n<v.loud Ben>two &amp; three")
    assert [(t.name, t.intervals[0].label) for t in read_annotation(path).tiers] == [
        ("Ana", "one"),
        ("Ben", "two & three"),
    ]


@pytest.mark.parametrize(
    ("text", "line"), [(FORMS["srt"].replace("01:04", "00:04"), 7), (FORMS["srt"].replace("02,000", "x"), 2)]
)
def test_bad_times_name_their_line(tmp_path, text, line):
    with pytest.raises(AcrfError, match=f"a.srt:{line}: "):
        read_annotation(write(tmp_path / "a.srt", text))


@pytest.mark.parametrize(
    "text", ["INTERVIEWER: a b\nSpeaker 2: c", "[00:01] a b (1:02:03) c", "Ana: a\nBen: b\nAna: c"]
)
def test_labels_and_stamps_are_not_speech(text):
    with pytest.warns(AcrfWarning, match="not to be speech"):
        assert spoken_parts([text], Path("a.txt"))[0].split() == ["a", "b", "c"]


@pytest.mark.parametrize("text", ["ka: ma:\nka: na", "Listen: it is 10:30 now", "1 2 three"])
def test_other_colons_and_numbers_stay(text):
    assert spoken_parts([text], Path("a.txt")) == [text]


@pytest.mark.parametrize(
    ("names", "speech"),
    [
        ("transcription translation comment", "transcription"),
        ("words gloss", "words"),
        ("Ana words phones", "Ana"),
        ("Mboshi Français", "Mboshi"),
        ("English", "English"),
        ("Zoé Übersetzung Ben", "Zoé Ben"),
    ],
)
def test_tiers_are_told_apart_by_name(names, speech):
    annotation = Annotation([Tier(name, [Interval(0, 1, "a")]) for name in names.split()])
    assert [tier.name for tier in speech_tiers(annotation)] == speech.split()


def test_a_tier_that_mirrors_another_is_not_a_second_speaker():
    same = [Interval(at, at + 1, "a") for at in range(3)]
    tiers = [Tier("A", same), Tier("B", same), Tier("C", [interval.shifted(0.5) for interval in same])]
    assert [tier.name for tier in speech_tiers(Annotation(tiers))] == ["A", "C"]


def test_tiers_and_channels_are_chosen_by_a_list():
    tiers, chosen = [Tier(name, []) for name in ("Ana", "Ben", "Ben, aside", "Cy")], ["Ana=2, ben=1", "Ben, aside"]
    assert speech_tiers(Annotation(tiers), chosen) == tiers[:3]
    assert channels_of(tiers[:3], Path("a.wav"), chosen) == [1, 0, None]


@pytest.mark.parametrize("text", ["one, 2, 3, four", "it cost 1,000,000,000,000 then", "a\tb\nc"])
def test_plain_text_with_numbers_is_no_table(tmp_path, text):
    assert read_annotation(write(tmp_path / "a.txt", text)).timing == "none"


def test_a_damaged_row_is_named(tmp_path):
    with pytest.raises(AcrfError, match="a.txt:2: "):
        read_annotation(write(tmp_path / "a.txt", FORMS["milliseconds"].replace("64250\t1250", "n/a")))
