"""Nothing is lost to Praat, to a kill or to a full disk."""

import errno
import shutil

import pytest

import acrf
from acrf.correcting import document as document_module
from acrf.correcting import tier_file
from acrf.io.textgrid import read_tiers
from helpers import in_praat, needs


def words_in(path):
    return [interval.label for interval in read_tiers(path)["words"]]


def relabelling(word, label):
    return f'at = Get interval at time: 1, {(word.start + word.end) / 2}\nSet interval text: 1, at, "{label}"'


@needs("praat")
def test_what_praat_saves_is_taken_in(aligned):
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        first, last = document.phrases[0], document.phrases[-1]
        in_praat(
            document.path, relabelling(last.words[1], "ŋɔ́") + '\nInsert point tier: 5, "tones"\nInsert point: 5, 1, "H"'
        )
        saved = document.path.read_bytes()
        assert "its changes are taken in" in document.refresh()[0] and document.path.read_bytes() == saved
        assert document.phrases[0] == first and document.phrases[-1].words[1].text == "ŋɔ́"
        assert document.phrases[-1].words[2] == last.words[2] and document.other_tiers[-1].name == "tones"
        document.set_text(first, first.text + " now")
        assert {"ŋɔ́", "now"} <= set(in_praat(document.path)) and 'name = "tones"' in document.path.read_text()
        assert (aligned / "edited/1/talk.TextGrid").read_bytes() == saved


@needs("praat")
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("same_phrase", [False, True])
def test_praat_saves_a_copy_that_it_opened_before_our_edit(aligned, same_phrase, restart):
    held = shutil.copy(aligned / "talk.TextGrid", aligned.with_name("corpus") / "held.TextGrid")
    results = acrf.open_results(aligned)
    document = results["talk"]
    target = document.phrases[0 if same_phrase else -1].words[2]
    document.set_text(document.phrases[0], "ours " + document.phrases[0].text)
    in_praat(held, relabelling(target, "theirs"))
    shutil.copy(held, document.path)
    if restart:
        results.close()
        document = (results := acrf.open_results(aligned))["talk"]
    (notice,) = document.refresh()
    assert "theirs" in words_in(document.path)
    if same_phrase:
        assert "Both changed the phrase" in notice
        document.undo()
    assert words_in(document.path)[0] == "ours"
    assert any(path.read_bytes() == held.read_bytes() for path in aligned.glob("edited/*/*"))
    results.close()


def test_a_file_that_cannot_be_read_is_never_replaced(aligned):
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        half = document.path.read_bytes()[:900]
        document.path.write_bytes(half)
        with pytest.raises(acrf.AcrfError, match="talk.TextGrid"):
            document.check(document.phrases[0])
        assert document.path.read_bytes() == half


@pytest.mark.parametrize("victim", ["_rendered", "replacing", "note_progress"])
def test_an_edit_outlives_a_failure_at_any_point_of_saving(aligned, monkeypatch, victim):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with acrf.open_results(aligned) as results, monkeypatch.context() as patch:
        document = results["talk"]
        document.check(document.phrases[0])
        patch.setattr(
            {"_rendered": tier_file.TierFile, "replacing": tier_file, "note_progress": type(results._folder)}[victim],
            victim,
            fail,
        )
        with pytest.raises(OSError):
            document.set_text(document.phrases[0], "ours " + document.phrases[0].text)
    with (aligned / ".acrf/talk.edits").open("a") as journal:
        journal.write('{"edit":["cut short by a kill')
    with acrf.open_results(aligned) as results:
        results.claim()
        assert words_in(aligned / "talk.TextGrid")[0] == "ours" and " ours " in (aligned / "checked/text").read_text()
    assert acrf.open_results(aligned)["talk"].history == ("edit", "")


def test_a_long_recordings_file_follows_its_edits(aligned, monkeypatch):
    monkeypatch.setattr(document_module, "_LONG", 0)
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        for name in "ABCDEF":
            document.set_speaker(document.phrases[0], name)
    assert read_tiers(document.path)["F - words"] and not read_tiers(document.path).get("E - words")
    assert not acrf.open_results(aligned)["talk"].refresh()
