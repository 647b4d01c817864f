"""ELAN files as FLEx, SayMore and older versions write them, and which tiers are speech."""

import re

import pytest

from acrf.corpora.layouts import read_set
from acrf.corpora.tiers import speech_tiers
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.eaf import eaf_text, read_eaf
from helpers import write, write_noise

FIRST, SECOND = "the dusk covered his thoughts", "he tried to think"
BOTH = [(0.5, 2.0, FIRST), (2.0, 4.0, SECOND)]


def timed(name, *texts, kind="default", slots=("t0", "t1", "t2")):
    items = (
        f'<ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}{n}" TIME_SLOT_REF1="{a}" TIME_SLOT_REF2="{b}">'
        f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION>"
        for n, (a, b, text) in enumerate(zip(slots, slots[1:], texts))
    )
    return tier(name, f'LINGUISTIC_TYPE_REF="{kind}"', items)


def dependent(name, parent, *groups):
    """Without PREVIOUS_ANNOTATION, which is optional."""
    items = (
        f'<REF_ANNOTATION ANNOTATION_ID="{name}{n}-{m}" ANNOTATION_REF="{parent}{n}">'
        f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION>"
        for n, group in enumerate(groups)
        for m, text in enumerate(group)
    )
    return tier(name, f'LINGUISTIC_TYPE_REF="child" PARENT_REF="{parent}"', items)


def tier(name, attributes, items):
    return f'<TIER TIER_ID="{name}" {attributes}>{"".join(f"<ANNOTATION>{i}</ANNOTATION>" for i in items)}</TIER>'


def document(*tiers, media=""):
    times = {"t0": 500, "u": None, "t1": 2000, "t2": 4000}
    slots = (f'<TIME_SLOT TIME_SLOT_ID="{k}" ' + (f'TIME_VALUE="{v}"/>' if v else "/>") for k, v in times.items())
    return (
        f'<ANNOTATION_DOCUMENT><HEADER TIME_UNITS="milliseconds">{media}</HEADER>'
        f"<TIME_ORDER>{''.join(slots)}</TIME_ORDER>{''.join(tiers)}</ANNOTATION_DOCUMENT>"
    )


def utterances(folder):
    found = read_set(folder, problems := [], "", None, ())[1]
    assert not problems
    return [(u.clip.start, u.clip.end, u.text) for u in found]


FORMS = {
    "words without an order": ([timed("tx", FIRST, SECOND), dependent("wd", "tx", FIRST.split())], BOTH),
    "a type named ref": ([timed("tx@A", FIRST, SECOND, kind="ref")], BOTH),
    "text under ids": ([timed("ref@A", "s.1", "s.2"), dependent("utterance@A", "ref@A", [FIRST], [SECOND])], BOTH),
    "only words under numbers": (
        [timed("A_phrase-segnum", "1", "2"), dependent("A_word-txt", "A_phrase-segnum", FIRST.split(), SECOND.split())],
        BOTH,
    ),
    "a boundary without a time": (
        [timed("tx", FIRST, SECOND, slots=("t0", "u", "t2"))],
        [(0.5, 4, f"{FIRST} {SECOND}")],
    ),
    "one speech twice": (
        [timed("unit", FIRST, SECOND), timed("sentence", f"{FIRST} {SECOND}", slots=("t0", "t2"))],
        [(0.5, 4, f"{FIRST} {SECOND}")],
    ),
    "a segment set aside": ([timed("Transcription", "%ignore%", SECOND)], BOTH[1:]),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_word_is_read_once_between_real_times(name, tmp_path):
    tiers, expected = FORMS[name]
    write_noise(write(tmp_path / "a.eaf", document(*tiers)).with_suffix(".wav"), 5)
    assert utterances(tmp_path) == expected


def test_a_link_is_followed_to_another_folder(tmp_path):
    media = '<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/old/rec%201.wav" RELATIVE_MEDIA_URL="../media/rec 1.wav"/>'
    write(tmp_path / "annotations/story.eaf", document(timed("tx", FIRST, SECOND), media=media))
    write_noise(tmp_path / "media/rec 1.wav", 5)
    assert utterances(tmp_path) == utterances(tmp_path / "annotations") == BOTH


def test_a_copy_in_another_folder_still_finds_its_media(tmp_path):
    names = ("./rec 1.wav", "./film.mp4", "./lost.mp4", "./near.wav")
    media = "".join(f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///old/x" RELATIVE_MEDIA_URL="{name}"/>' for name in names)
    path = write(tmp_path / "field/story.eaf", document(timed("tx", FIRST), media=media))
    write_noise(audio := path.with_name("rec 1.wav"), 5)
    for name in ("field/film.mp4", "field/near.wav", "out/near.wav"):
        write(tmp_path / name, "")
    links = re.findall('RELATIVE_MEDIA_URL="(.*?)"', eaf_text(read_eaf(path), audio, tmp_path / "out"))
    assert links == ["../field/rec 1.wav", "../field/film.mp4", "./lost.mp4", "./near.wav"]


@pytest.mark.parametrize(("stem", "start"), [("sound", 0.5), ("film", 1.5)])
def test_a_converted_recording_takes_the_offset_of_the_file_with_its_stem(stem, start, tmp_path):
    media = '<MEDIA_DESCRIPTOR MEDIA_URL="film.mp4" TIME_ORIGIN="1000"/><MEDIA_DESCRIPTOR MEDIA_URL="sound.aiff"/>'
    write_noise(write(tmp_path / f"{stem}.eaf", document(timed("tx", FIRST), media=media)).with_suffix(".wav"), 5)
    assert utterances(tmp_path) == [(start, start + 1.5, FIRST)]


@pytest.mark.parametrize("name", ["MB", "ES", "PS", "mb"])
def test_initials_are_a_speaker_unless_their_tier_lies_along_another(name):
    def names(start):
        tiers = [Tier("JK", [Interval(0, 2, FIRST)]), Tier(name, [Interval(start, start + 2, SECOND)])]
        return [tier.name for tier in speech_tiers(Annotation(tiers))]

    assert names(3) == ["JK", name] and names(0) == ["JK"]
