import json

import pytest

import acrf
from acrf.evaluation import comparison
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.eaf import eaf_text
from acrf.io.textgrid import textgrid_text
from helpers import write

PHONES = [(0.1, 0.2, "K"), (0.2, 0.3, "AE1"), (0.3, 0.4, "T"), (0.6, 0.7, "S"), (0.7, 0.8, "IY1")]
WORDS = [(0.1, 0.4, "cat"), (0.6, 0.8, "see")]


def grid(path, late=0.0, **tiers):
    tiers = tiers or {"words": WORDS, "phones": PHONES}
    made = Annotation([Tier(name, [Interval(*i).shifted(late) for i in own]) for name, own in tiers.items()], 0, 3)
    return write(path, eaf_text(made) if path.suffix == ".eaf" else textgrid_text(made))


def test_figures_worked_out_by_hand(command, tmp_path):
    grid(tmp_path / "ref/a.TextGrid")
    phones = [(0.1, 0.23, "k"), (0.23, 0.295, "eh"), (0.295, 0.4, "t"), (0.4, 0.6, "sil"), (0.6, 0.8, "iy")]
    grid(tmp_path / "new/a.eaf", words=[(0.1, 0.4, "Cat,"), (0.66, 0.8, "see")], phones=phones)
    status, output, _ = command("score", tmp_path / "ref", tmp_path / "new", "--json", "--plot", tmp_path / "plot.png")
    phones, words = json.loads(output)["boundaries"].values()
    assert status == 0 and (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert (phones["boundaries"], phones["covered"], phones["mean_ms"], phones["within"]["20"]) == (5, 71.43, 7, 80)
    assert phones["worst_pairs"][0] == ["k ae", 1, 30, 30] and (words["mean_ms"], words["within"]["50"]) == (15, 75)


def test_our_tiers_are_scored_and_not_the_users_copied_beside_them(tmp_path):
    grid(tmp_path / "ref/a.TextGrid")
    ours = {
        f"words - {name}": [Interval(*i).shifted(0.02) for i in own]
        for name, own in (("words", WORDS), ("phones", PHONES))
    }
    grid(tmp_path / "new/a.TextGrid", **ours, words=WORDS, phones=PHONES)
    grid(tmp_path / "new/edited/1/a.TextGrid")
    write(tmp_path / "new/.acrf-files", "")
    assert acrf.score(tmp_path / "ref", tmp_path / "new").boundaries["phones"].median_late_ms == 20


def test_files_of_one_name_and_speakers_are_told_apart(tmp_path):
    for number, folder in enumerate(("ana", "ben")):
        grid(tmp_path / f"ref/{folder}/a.TextGrid", number)
        grid(tmp_path / f"new/{folder}-a.TextGrid", number + 0.01)
    grid(tmp_path / "ref/talk.TextGrid", **{"A - phones": PHONES[:3], "B - phones": PHONES[3:]})
    grid(tmp_path / "new/talk.TextGrid", 0.01, **{"B - phones": PHONES[3:], "A - phones": PHONES[:3]})
    found = acrf.score(tmp_path / "ref", tmp_path / "new").boundaries["phones"]
    assert (found.mean_ms, found.covered) == (10, 100)


def test_what_is_missing_or_does_not_belong_is_named(command, tmp_path):
    for name in "abc":
        grid(tmp_path / f"ref/{name}.TextGrid")
    grid(tmp_path / "new/a.TextGrid")
    status, output, error = command("score", tmp_path / "ref", tmp_path / "new")
    assert status == 0 and "33.3 %" in output and "b.TextGrid" in error
    grid(tmp_path / "new/b.TextGrid", words=[(0.1, 0.4, "other"), (0.6, 0.8, "words")], phones=PHONES)
    status, _, error = command("score", tmp_path / "ref", tmp_path / "new")
    assert status == 1 and "b.TextGrid: its words are not those" in error
    with pytest.raises(acrf.AcrfError, match="has a, b, c, but .* has z"):
        acrf.score(tmp_path / "ref", grid(tmp_path / "other/z.TextGrid").parent)


def test_a_long_recording_is_compared_in_pieces_with_the_same_result(rng, monkeypatch):
    ours = [
        Interval(at + (at // 9), at + (at // 9) + 1, str(label))
        for at, label in enumerate(rng.choice([*"abcdefg"], 900))
    ]
    theirs = [interval.shifted(0.1) for at, interval in enumerate(ours) if at % 90 != 4]
    whole = comparison.phone_boundaries(ours, theirs)
    monkeypatch.setattr(comparison, "_MOST_CELLS", 5000)
    assert comparison.phone_boundaries(ours, theirs) == whole and len(whole[0]) > 950


def test_error_rates_of_text(command, tmp_path):
    write(tmp_path / "ref/a.txt", "The cat, sat [cough] down.")
    grid(tmp_path / "ref/b.eaf", speech=[(0, 1, "Ta'a"), (1, 2, "ka:na")])
    write(tmp_path / "ref/c.txt", "lost")
    listing = write(tmp_path / "heard.txt", "a the cat sat sat down\nb taa ka:na\n")
    words = acrf.score(tmp_path / "ref", listing).text["words"]
    assert (words.tokens, words.substitutions, words.deletions, words.insertions) == (7, 1, 1, 1)
    status, output, error = command("score", tmp_path / "ref", listing)
    assert status == 0 and "Word error rate 42.9 %" in output and "count as missing: c" in error


@pytest.mark.parametrize(
    ("reference", "result", "tokens", "errors"),
    [
        ("The cat sat.", "a cat sat", 3, 1),
        ("The cat sat.\nIt slept.", "the cat sat\nit wept", 5, 1),
        ("utt_a the cat sat\nutt_b it slept", "utt_b it wept\nutt_a the cat sat", 5, 1),
        ("19-198-0001 the cat sat", "19-198-0001 a cat sat", 3, 1),
    ],
)
def test_two_text_files_are_transcripts_unless_their_lines_start_with_ids(tmp_path, reference, result, tokens, errors):
    words = acrf.score(write(tmp_path / "ref.txt", reference), write(tmp_path / "new.txt", result)).text["words"]
    assert (words.tokens, words.substitutions + words.deletions + words.insertions) == (tokens, errors)


def test_one_transcript_is_compared_with_its_namesake_in_a_folder(tmp_path):
    write(tmp_path / "new/a.txt", "a cat sat")
    assert acrf.score(write(tmp_path / "a.txt", "A cat sat."), tmp_path / "new").text["words"].tokens == 3
