"""Subtitles and Whisper's files: what is said in them, and how they are written again."""

import json

import pytest

from acrf.batch.retiming import retimed
from acrf.corpora.pairing import pair_transcripts
from acrf.errors import AcrfError
from acrf.io.annotation import Interval
from acrf.io.subtitles.writing import cues_of, srt_text, vtt_text
from acrf.io.timed_text import Token
from acrf.io.transcripts import is_transcript, read_annotation
from helpers import write


def srt(*cues):
    return "".join(
        f"{number}\n00:00:{start:06.3f} --> 00:00:{end:06.3f}\n{text}\n\n"
        for number, (start, end, text) in enumerate(cues, 1)
    )


def said(tmp_path, text, name="a.srt"):
    (tier,) = read_annotation(write(tmp_path / name, text)).tiers
    return tier.intervals


TWO = [(1, 2, "one two"), (3, 4, "three")]


@pytest.mark.parametrize(
    "text",
    [
        srt((1, 2, "one\n\ntwo"), (3, 4, "\nthree")),
        srt(*TWO).replace("\n", "\r\r\n"),
        srt(*TWO).replace("\n\n", "\n"),
        srt(*TWO).replace("\n", " \n").replace(" --> ", "\t-->\u00a0"),
        srt(*TWO).replace("\n2\n", "\n\ufeff2\n\u200e") + "3\n",
        srt(*reversed(TWO)),
        srt((1, 2, "{\\an8}one<br>two"), (1, 2, "one\\Ntwo"), (3, 4, '<font color="red">three</font> [BLANK_AUDIO]')),
        "WEBVTT\n\n00:01.000 --> 00:02.000\n<ruby>one<rt>1</ruby> <ruby>two<rp>(<rt>2</rt><rp>)</rp></ruby>\n\n"
        "NOTE not\nsaid\n\nits name\n00:03.000 --> 00:04.000 align:start\n<ruby>three<rt>3\n\nNOTE\nnor this",
        "00:01.000 --> 00:02.000 one two\n00:03.000 --> 00:04.000 three",
        "[1.00s -> 2.00s]  one two\n[3.00s -> 4.00s]  three\n\ndone in 3 s",
    ],
)
def test_no_layout_loses_or_adds_words(tmp_path, text):
    assert said(tmp_path, text) == TWO


def test_a_cue_may_be_a_number_or_hold_an_arrow(tmp_path):
    cues = [(1, 2, "1984"), (3, 4, "left --> right"), (5, 6, "NOTE this"), (7, 8, "10:30")]
    assert said(tmp_path, srt(*cues)) == cues


@pytest.mark.parametrize(
    "line", ["00:00:03.000 —> 00:00:04.000", "00:00:03.000 -->", "-00:00:03,0 --> 0:04", "00:00:0"]
)
def test_damaged_times_do_not_pass_for_text(tmp_path, line):
    with pytest.raises(AcrfError, match="a.srt:6: expected times"):
        said(tmp_path, srt(*TWO).replace("00:00:03.000 --> 00:00:04.000", line))


@pytest.mark.parametrize(
    ("cues", "text"),
    [
        ([(0, 2, " \na b"), (2, 2.01, "a b"), (2.01, 4, "a b\nc<00:00:03.000><c> d</c>")], "a b c d"),
        ([(0, 1, "a"), (1, 2, "a\nb"), (2, 3, "a\nb\nc"), (3, 4, "b\nc\nd")], "a b c d"),
        ([(0, 1, "a"), (1, 2, "a b"), (2, 3, "a b c"), (3, 4, "d")], "a b c d"),
        ([(0, 1, "a b"), (4, 5, "a b\nc")], "a b a b c"),
        ([(0, 1, "no"), (1, 2, "no"), (2, 3, "no")], "no no no"),
        ([(0, 1, "a"), (1, 2, "b"), (2, 3, "b\nc"), (3, 4, "d")], "a b b c d"),
        ([(0, 1, "a b"), (1, 2, "<b>a b</b>")], "a b a b"),
    ],
)
def test_rolling_captions_are_told_from_words_that_are_said_again(tmp_path, cues, text):
    assert " ".join(interval.label for interval in said(tmp_path, srt(*cues))) == text


HIGHLIGHTED = [
    (1, 2, "<u>Go</u> on now."),
    (2, 3, "Go on now."),
    (3, 4, "Go <u>on</u> now."),
    (4, 5, "Go on <u>now.</u>"),
]


@pytest.mark.parametrize("tags", [("<u>", "</u>"), ('<font color="#00ff00">', "</font>")])
def test_a_highlighted_line_is_said_once_each_time_that_the_highlight_runs_along_it(tmp_path, tags):
    again = [(start + 4, end + 4, text) for start, end, text in HIGHLIGHTED]
    text = srt(*HIGHLIGHTED, *again, (9, 10, "<u>No.</u>"), (10, 11, "<u>No.</u>"))
    found = said(tmp_path, text.replace("<u>", tags[0]).replace("</u>", tags[1]))
    assert found == [(1, 5, "Go on now."), (5, 9, "Go on now."), (9, 10, "No."), (10, 11, "No.")]


SEGMENTS = [{"start": start, "end": end, "text": f" {text}", "words": [{"word": "x"}]} for start, end, text in TWO]
PIECES = [(0, 900, " [BLANK_AUDIO]"), (1000, 1500, " one t"), (1500, 2000, "wo"), (3000, 4000, " three")]
WHISPER = {
    "openai.json": json.dumps({"text": " one two three", "segments": SEGMENTS}),
    "list.json": json.dumps(SEGMENTS, indent=2),
    "cpp.json": json.dumps({"transcription": [{"offsets": {"from": a, "to": b}, "text": t} for a, b, t in PIECES]}),
    "hub.json": json.dumps({"speakers": [], "chunks": [{"timestamp": [a, b], "text": t} for a, b, t in TWO]}),
    "openai.tsv": "start\tend\ttext\n1000\t2000\tone two\n3000\t4000\tthree\n",
    "cpp.csv": 'start,end,text\n1000,2000," one two"\n3000,4000," three"\n',
}


@pytest.mark.parametrize("name", WHISPER)
def test_whisper_and_its_relatives_are_read(tmp_path, name):
    assert said(tmp_path, WHISPER[name], name) == TWO and is_transcript(tmp_path / name)


def test_whisperx_speakers_are_tiers_and_an_unnamed_one_goes_on(tmp_path):
    segments = [SEGMENTS[0] | {"speaker": "A"}, SEGMENTS[1], {"start": 5, "end": None, "text": "x", "speaker": "B"}]
    tiers = read_annotation(write(tmp_path / "a.json", json.dumps({"segments": segments}))).tiers
    assert {tier.name: tier.intervals for tier in tiers} == {"A": TWO, "B": [(5, 35, "x")]}


@pytest.mark.parametrize(
    "data",
    [
        {"text": "one two"},
        {"text": "one two", "words": [{"word": "one", "start": 0, "end": 1}]},
        {"chunks": [{"timestamp": [25, 29], "text": "one"}, {"timestamp": [0, 3], "text": "two"}]},
    ],
)
def test_json_without_usable_segments_is_plain_text(tmp_path, data):
    annotation = read_annotation(write(tmp_path / "a.json", json.dumps(data)))
    assert (annotation.timing, annotation.tiers[0].intervals[0].label) == ("none", "one two")


@pytest.mark.parametrize(
    ("text", "message"),
    [(WHISPER["openai.json"][:-9], "a.json:1: the JSON"), (WHISPER["list.json"].replace(": 4", ": NaN"), "segment 2")],
)
def test_damaged_json_is_named(tmp_path, text, message):
    with pytest.raises(AcrfError, match=message):
        said(tmp_path, text, "a.json")


def paired(tmp_path, names, language=""):
    for name in names.split():
        write(
            tmp_path / name, '{"title": "a", "comments": [{"text": "b"}]}' if "info" in name else WHISPER["list.json"]
        )
    audio = [tmp_path / "talk.mp4", tmp_path / "talk.v2.wav"]
    return {path.name: [one.name for one in found] for path, found in pair_transcripts(audio, language).items()}


def test_subtitles_pair_through_their_tags(tmp_path):
    found = paired(tmp_path, "talk.zh-Hans.vtt talk.mp4.json talk.v2.eng.sdh.srt talk.2.srt talk.fr.txt talk.info.json")
    assert found == {"talk.mp4": ["talk.mp4.json", "talk.zh-Hans.vtt"], "talk.v2.wav": ["talk.v2.eng.sdh.srt"]}


@pytest.mark.parametrize(("language", "best"), [("", "talk.en-US.srt"), ("fr", "talk.fra.srt"), ("de", "talk.de.vtt")])
def test_subtitles_in_the_models_language_come_first(tmp_path, language, best):
    names = "talk.de.vtt talk.en.forced.srt talk.en-US.srt talk.fra.srt"
    assert paired(tmp_path, names, language)["talk.mp4"][0] == best


def tokens(*words):
    return [Token(text, start, end, 1.0) for start, end, text in words]


VTT = """WEBVTT - a talk

STYLE
::cue { color: red }

first
00:00:{} --> 00:00:{} line:0
<v Ana>ANA: <i>Fish</i> &amp;
chips.

NOTE by hand

00:00:{} --> 00:00:{}
♪

00:00:{} --> 00:00:{}
<v Ben>Chips!

"""


def vtt(*times):
    text = VTT
    for time in times:
        text = text.replace("{}", f"{time:06.3f}", 1)
    return text


def test_only_the_times_of_retimed_subtitles_change(tmp_path):
    cues = read_annotation(write(tmp_path / "a.vtt", vtt(3, 5, 6, 7, 8, 9))).cues
    words = {"Ana": tokens((1, 1.5, "Fish"), (2, 2.5, "chips.")), "Ben": tokens((5.5, 6, "Chips!"))}
    assert vtt_text(retimed(cues, words)) == vtt(1, 2.5, 3.5, 4.5, 5.5, 6)
    assert srt_text(retimed(cues, words)).startswith(
        "1\n00:00:01,000 --> 00:00:02,500\nANA: <i>Fish</i> &\nchips.\n\n2"
    )


def test_a_cue_whose_words_were_not_heard_moves_with_the_others(tmp_path):
    cues = read_annotation(write(tmp_path / "a.srt", srt((3, 4, "the end"), (5, 6, "the start"), (7, 8, "bye")))).cues
    words = [*tokens((3, 3.2, "the"), (3.2, 4, "start")), Token("bye", 4, 4.001, 0)]
    assert [(cue.start, cue.end) for cue in retimed(cues, {"": words})] == [(1, 2), (3, 4), (5, 6)]


def test_each_highlight_moves_to_its_word(tmp_path):
    cues = read_annotation(write(tmp_path / "a.srt", srt(*HIGHLIGHTED))).cues
    moved = retimed(cues, {"": tokens((6, 7, "Go"), (7, 8, "on"), (8, 9, "now."))})
    assert srt_text(moved) == srt(*((n + 6, n + 7, HIGHLIGHTED[at][2]) for n, at in enumerate([0, 2, 3]))).replace(
        ".000", ",000"
    )


def test_words_of_a_script_without_spaces_find_their_cues(tmp_path):
    cues = read_annotation(write(tmp_path / "a.srt", srt((0, 1, "你好吗"), (1, 2, "我很好")))).cues
    words = tokens((5, 6, "你好"), (6, 7, "吗"), (8, 9, "我"), (9, 10, "很好"))
    assert [(cue.start, cue.end) for cue in retimed(cues, {"": words})] == [(5, 7), (8, 10)]
    assert [cue.shown for cue in cues_of([Interval(w.start, w.end, w.text) for w in words])] == ["你好吗", "我很好"]


def test_plain_words_are_cut_at_sentences_and_clauses():
    text = (
        "Mr. Lee left. When the long and rainy evening was over at last, we all went home along the river bank & slept."
    )
    words = [Interval(at / 4, (at + 1) / 4, word) for at, word in enumerate(text.split())]
    assert vtt_text(cues_of(words, "Ana", wrapped=True)).split("\n\n")[1:-1] == [
        "00:00:00.000 --> 00:00:00.750\n<v Ana>Mr. Lee left.",
        "00:00:00.750 --> 00:00:03.250\n<v Ana>When the long and rainy\nevening was over at last,",
        "00:00:03.250 --> 00:00:05.750\n<v Ana>we all went home along\nthe river bank &amp; slept.",
    ]
