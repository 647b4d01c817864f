import csv
import io
import re

import numpy as np
import pytest
import soundfile

import acrf
from acrf.io.textgrid import read_tiers


def test_words_phrases_and_stars(aligned, command):
    words = read_tiers(aligned / "talk.TextGrid")["words"]
    phrase = f"{words[1].label.upper()} {words[2].label},"
    status, output, _ = command("search", aligned, phrase, f"{words[3].label[:-1]}*", "--format", "csv")
    first, *others = csv.DictReader(io.StringIO(output))
    assert status == 0 and (first["recording"], float(first["start"]), float(first["end"])) == (
        "talk",
        words[1].start,
        words[2].end,
    )
    assert first["context"].startswith(f"{words[0].label} [{words[1].label} {words[2].label}] {words[3].label}")
    assert words[3].start in [float(row["start"]) for row in others]
    assert command("search", aligned, "zebra") == (0, "", "acrf: nothing was found.\n")


@pytest.mark.parametrize(
    ("pattern", "expression"),
    [
        ("/[vowel] [nasal]/", r"(?=( [AEIOU]\w #? ?(M|N|NG) ))"),
        ("/# [s, z, dh] ./", r"(?=(# (S|Z|DH) #? ?\w+ ))"),
        ("/[vowel] #/", r"(?=( [AEIOU]\w #))"),
    ],
)
def test_a_pattern_finds_what_a_regular_expression_does(aligned, pattern, expression):
    tiers = read_tiers(aligned / "talk.TextGrid")
    text = "#"
    for word, following in zip(tiers["words"], [*tiers["words"][1:], None]):
        phones = [phone.label for phone in tiers["phones"] if word.start <= phone.start < word.end]
        text += f" {' '.join(phones)} #" + " - #" * bool(following and following.start > word.end)
    hits = acrf.open_results(aligned).search(pattern)
    assert hits and [[label for label, _ in hit.parts] for hit in hits] == [
        m[1].replace("#", "").split() for m in re.finditer(expression, text)
    ]
    assert all(sum(seconds for _, seconds in hit.parts) == pytest.approx(hit.end - hit.start, abs=1e-5) for hit in hits)


def test_clips_are_the_hits_samples(aligned, command, tmp_path):
    word = read_tiers(aligned / "talk.TextGrid")["words"][2]
    assert command("search", aligned, word.label, "--clips", tmp_path / "clips")[0] == 0
    whole, rate = soundfile.read(aligned.with_name("corpus") / "talk.wav")
    clip = soundfile.read(next((tmp_path / "clips").glob(f"*-talk-{word.start:.2f}.wav")))[0]
    assert np.array_equal(clip, whole[round(word.start * rate) : round(word.end * rate)])


@pytest.mark.parametrize(
    ("query", "message"),
    [(" ", "is empty"), ("/AH QQ/", "no phone QQ"), ("/[nasal/", "bracket"), ("/#/", "beside a phone")],
)
def test_a_bad_query_is_explained(aligned, command, query, message):
    status, _, error = command("search", aligned, query)
    assert status == 1 and message in error


def test_an_index_finds_a_word_that_the_lexicon_lacks_until_the_user_says_otherwise(
    model_path, voice, command, tmp_path
):
    recordings = sorted(path for path in voice.iterdir() if path.suffix != ".txt")[:4]
    assert "Name a folder" in command("transcribe", model_path, *recordings, "--index")[2]
    for some in (recordings[:2], recordings[2:]):  # two runs share the folder
        assert command("transcribe", model_path, *some, "--output", tmp_path, "--index", "--speakers", "one")[0] == 0
    with acrf.open_results(tmp_path) as results:
        for path in (recordings[0], recordings[-1]):
            document = results[path.stem]
            phrase = document.phrases[0]
            first, second = max(zip(phrase.words, phrase.words[1:]), key=lambda pair: len(pair[0].text + pair[1].text))
            for query in (f"{first.text} {second.text}", first.text + second.text):
                hit = next(hit for hit in results.search(query)[:3] if hit.recording == path.stem)
                assert (hit.start, hit.end) == pytest.approx((first.start, second.end), abs=0.12)
                assert f"[{first.text} {second.text}]" in hit.context
        assert results.search("/[vowel] [nasal]/")
        document.set_text(phrase, "something else")
        assert not [hit for hit in results.search(query) if hit.recording == path.stem and hit.start < phrase.end]
        assert [hit.recording for hit in results.search("something else") if hit.parts] == [path.stem]
