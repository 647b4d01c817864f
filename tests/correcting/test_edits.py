import random
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from praatio import textgrid

import acrf
from acrf.batch.draft import edges_of
from acrf.batch.listing import BatchOptions, list_corpus
from acrf.corpora.layouts import read_set
from acrf.evaluation.references import References
from acrf.io.eaf import read_eaf
from acrf.io.textgrid import read_textgrid
from helpers import elan_file, write


def on_tier(path, name):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return [tuple(entry) for entry in grid.getTier(name).entries] if name in grid.tierNames else []


def retyped(phrase, at, word):
    texts = [each.text for each in phrase.words]
    return " ".join([*texts[:at], word, *texts[at + 1 :]])


def test_opening_and_searching_write_nothing(aligned):
    before = {path: path.read_bytes() for path in aligned.rglob("*") if path.is_file()}
    results = acrf.open_results(aligned)
    document = results["talk"]
    assert document.audio == aligned.with_name("corpus") / "talk.wav"
    words = [(w.start, w.end, w.text) for phrase in document.phrases for w in phrase.words]
    assert len(document.phrases) >= 2 and words == on_tier(document.path, "words")
    assert 0.5 < min(word.confidence for word in document.phrases[0].words[1:3]) < 1
    assert results.search(words[0][2]) and not document.refresh()
    assert before == {path: path.read_bytes() for path in aligned.rglob("*") if path.is_file()}


def test_an_edit_is_in_the_file_at_once_and_the_rest_is_unchanged(aligned):
    original = (aligned / "talk.TextGrid").read_bytes()
    theirs = read_textgrid(aligned / "talk.TextGrid").tiers[-2:]
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        first, *rest = document.phrases
        new = document.set_text(first, retyped(first, 1, "yellow"))
        assert [label for *_, label in on_tier(document.path, "words")][1] == "yellow"
        assert [phone.text for phone in new.words[1].phones] == ["Y", "EH", "L", "OW"]
        assert abs(new.words[-1].start - first.words[-1].start) < 0.03 and document.phrases[1:] == rest
        with pytest.raises(acrf.AcrfError, match="has changed meanwhile"):
            document.set_text(first, "stale")
    assert read_textgrid(document.path).tiers[-2:] == theirs
    assert (aligned / "edited/1/talk.TextGrid").read_bytes() == original
    with acrf.open_results(aligned) as results:
        assert results["talk"].phrases[0] == new
        results["talk"].undo()
        assert document.path.read_bytes() == original
        assert results["talk"].redo() == [new]


def test_a_moved_boundary_stays_put_when_its_neighbours_are_aligned_again(aligned):
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        phrase = document.phrases[0]
        pin = round(phrase.words[2].start + 0.045, 4)
        document.move_boundary(phrase, phrase.words[2].start, pin)
        phrase = document.phrases[0]
        long = max(phrase.words[3:], key=lambda word: len(word.phones))
        inner = round(long.phones[1].start + 0.011, 4)
        document.move_boundary(phrase, long.phones[1].start, inner)
        for at, word in ((1, "yellow"), (2, "little"), (0, phrase.words[0].text)):
            phrase = document.set_text(document.phrases[0], retyped(document.phrases[0], at, word))
            assert phrase.words[2].start == phrase.words[2].phones[0].start == pin and phrase.pins == (pin, inner)
            assert inner in edges_of(phrase.words)
        with pytest.raises(acrf.AcrfError, match="does not fit between"):
            document.set_text(phrase, "extraordinarily " * 30 + phrase.text)


def test_a_chosen_pronunciation_and_an_added_word(aligned):
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        phrase = document.set_text(document.phrases[0], "either " + retyped(document.phrases[0], 0, "either blorft"))
        assert {"IY DH ER", "AY DH ER"} <= set(document.pronunciations(phrase, 0).ways)
        for ways in (("IY DH ER", "AY DH ER"), ("AY DH ER", "IY DH ER")):
            for at, way in enumerate(ways):
                phrase = document.choose_pronunciation(phrase, at, way)
            assert tuple(" ".join(phone.text for phone in word.phones) for word in phrase.words[:2]) == ways
        assert document.pronunciations(phrase, 2).guessed
        with pytest.raises(acrf.AcrfError, match="there is no phone QQ"):
            results.add_word("talk", "blorft", "B QQ")
        results.add_word("talk", "Blorft,", "B AA")
        assert document.pronunciations(phrase, 2) == (["B AA"], False)
        assert [phone.text for phone in document.set_text(phrase, phrase.text).words[2].phones] == ["B", "AA"]
        assert "--extra-lexicon" in results.commands[1]


def test_in_another_language_a_phrase_keeps_to_the_runs_letters(corpora, tmp_path):
    corpus = corpora("wild") / "abui"
    acrf.load("english", letters=corpus / "letters.tsv").align_corpus(corpus, tmp_path, format="eaf")
    with acrf.open_results(tmp_path) as results:
        document = results["abui_1"]
        old = document.phrases[0]
        new = document.set_text(old, old.text)
        assert [[p.text for p in word.phones] for word in new.words] == [[p.text for p in w.phones] for w in old.words]
        assert [word.start for word in new.words] == pytest.approx([word.start for word in old.words], abs=0.05)
        assert not new.is_doubtful and document.set_text(new, "tilusu wopi fukotik sili").is_doubtful
        document.undo()
        results.add_word("abui_1", old.words[0].text, "ʔ a ɓ aː ŋ")
        new = document.choose_pronunciation(new, 0, "ʔ a ɓ aː ŋ")
        assert [phone.text for phone in new.words[0].phones] == ["ʔ", "a", "ɓ", "aː", "ŋ"]
    shutil.rmtree(tmp_path / ".acrf")
    with (
        acrf.open_results(tmp_path, audio=corpus, model="english") as results,
        pytest.raises(acrf.AcrfError, match="--lexicon"),
    ):
        results["abui_2"].set_text(results["abui_2"].phrases[0], results["abui_2"].phrases[0].text)


@pytest.mark.parametrize("form", ["textgrid", "eaf", "transcript"])
def test_random_edits_keep_the_file_and_the_phrases_alike(aligned, small, form):
    corpus, out = aligned.with_name("corpus"), aligned.with_name(form)
    if form == "transcript":
        acrf.load(small.path).transcribe_files(corpus, out, format="textgrid")
    else:
        acrf.load(small.path).align_corpus(corpus, out, format=form)
    draw = random.Random(1)
    with acrf.open_results(out) as results:
        document = results["talk"]
        original = document.phrases
        done = set()
        for _ in range(120):
            phrase = draw.choice(document.phrases)
            time = draw.uniform(phrase.start, phrase.end)
            edge = draw.choice(sorted(edges_of(phrase.words)) or [0])
            name, *arguments = draw.choice([
                *[("move_boundary", phrase, edge, edge + draw.gauss(0, 0.15))] * 3,
                ("move_edge", phrase, draw.choice(phrase[1:3]), time + draw.gauss(0, 1)),
                ("split", phrase, time),
                ("join", phrase),
                ("set_speaker", phrase, draw.choice(["", "Ann", "Bo"])),
                ("set_text", phrase, retyped(phrase, draw.randrange(3), "green")),
                ("check", phrase, draw.random() < 0.7),
                ("undo",),
                ("redo",),
            ])  # fmt: skip
            try:
                getattr(document, name)(*arguments)
                done.add(name)
            except acrf.AcrfError:
                continue
            tiers = {
                tier.name: tier.labelled for tier in (read_eaf if form == "eaf" else read_textgrid)(document.path).tiers
            }
            for speaker in {phrase.speaker for phrase in document.phrases}:
                own = [phrase for phrase in document.phrases if phrase.speaker == speaker]
                assert all(a.end <= b.start for a, b in pairwise(own)), (name, arguments[1:])
                assert all(p.start <= time <= p.end for p in own for time in edges_of(p.words)), (name, arguments[1:])
                words = [word for phrase in own for word in phrase.words]
                for kind, tokens in (("words", words), ("phones", [phone for word in words for phone in word.phones])):
                    written = tiers.get(f"{speaker} - {kind}" if speaker else kind, [])
                    assert [token.text for token in tokens] == [interval.label for interval in written]
                    assert [token.end for token in tokens] == pytest.approx([i.end for i in written], abs=0.0016)
        assert len(done) == 9
        final = document.phrases
    with acrf.open_results(out) as results:
        document = results["talk"]
        assert document.phrases == final and not document.refresh()
        while document.history[0]:
            document.undo()
        assert document.phrases == original


def test_elans_own_tiers_and_those_that_depend_on_ours_are_kept(aligned, small, tmp_path):
    import pympi

    corpus = tmp_path / "elan"
    said = read_textgrid(aligned / "talk.TextGrid").tiers[-2].labelled
    elan_file(corpus / "a.eaf", {"Ann": said})
    shutil.copy(aligned.with_name("corpus") / "talk.wav", corpus / "a.wav")
    acrf.load(small.path).align_corpus(corpus, out := tmp_path / "out", format="eaf")
    eaf = pympi.Eaf(out / "a.eaf")
    start, end, word = eaf.get_annotation_data_for_tier("tx@Ann - words")[1]
    eaf.add_tier("gloss", "association", "tx@Ann - words")
    eaf.add_ref_annotation("gloss", "tx@Ann - words", (start + end) // 2, "GLOSS")
    eaf.to_file(out / "a.eaf")
    with acrf.open_results(out) as results:
        for new in ("green", "pink"):
            results["a"].set_text(phrase := results["a"].phrases[0], retyped(phrase, 1, new))
    after = pympi.Eaf(out / "a.eaf")
    for name in ("tx@Ann", "ft@Ann", "mb@Ann", "gloss", "tx@Ann - words"):
        assert after.get_annotation_data_for_tier(name) == eaf.get_annotation_data_for_tier(name)
    assert after.get_annotation_data_for_tier("tx@Ann - words 2")[1][2] == "pink" != word
    assert len(after.timeslots) == 2 * sum(len(tier[0]) for tier in after.tiers.values())


def test_what_is_checked_is_a_corpus_and_a_reference(aligned, command):
    with acrf.open_results(aligned) as results:
        document = results["talk"]
        document.set_speaker(document.phrases[-1], "Ann Lee")
        phrases = [document.check(phrase) for phrase in document.phrases]
        assert results.checked_minutes == pytest.approx(sum(p.end - p.start for p in phrases) / 60)
        assert results.recordings[0][1:4] == (len(phrases), len(phrases), 0)
        train, adapt = (shlex.split(line)[1:] for line in results.commands)
        assert acrf.validate(train[2]).utterances == len(phrases) and not acrf.validate(train[2]).problems
        assert train[:2] == ["run", "--corpus"] and adapt[:2] == ["adapt", "english"]
        utterances = list_corpus(Path(adapt[2]), read_set(Path(adapt[2]), [], "")[1], BatchOptions(), problems := [])
        references = References(Path(adapt[5]), utterances, "", problems)
        assert not problems and all(references.boundaries(utterance) > 5 for utterance in utterances)
        document.check(phrases[0], False)
        assert acrf.validate(train[2]).utterances == len(phrases) - 1
    status, _, error = command("align", "english", aligned.with_name("corpus"), aligned)
    assert status == 1 and "holds your corrections of talk" in error


@pytest.mark.parametrize("form", ["textgrid", "eaf", "text", "srt", "json"])
@pytest.mark.parametrize("job", ["align", "transcribe"])
def test_results_without_drafts_open_with_their_audio_and_model(small, pair, tmp_path, job, form):
    model, out = acrf.load(small.path), tmp_path / "out"
    if job == "align":
        model.align_corpus(pair, out, format="textgrid" if form == "text" else form)
    else:
        model.transcribe_files(pair, out, format=form)
    drafted = acrf.open_results(out)["a"].phrases
    shutil.rmtree(out / ".acrf")
    with acrf.open_results(out, audio=pair) as results, pytest.raises(acrf.AcrfError, match="Name it with --model"):
        results["a"].set_text(results["a"].phrases[0], "green")
    with acrf.open_results(out, audio=pair, model=small.path) as results:
        document = results["a"]
        assert " ".join(p.text for p in document.phrases) == " ".join(p.text for p in drafted)
        if form == "textgrid" and job == "align":
            assert document.phrases == drafted
        new = document.set_text(document.phrases[0], document.phrases[0].text + " green")
        assert new.words[-1].phones and document.path.exists()
    assert acrf.open_results(out)["a"].phrases[0] == new


def test_a_textgrid_of_the_users_beside_a_plain_transcript_is_left_alone(aligned, small):
    corpus = aligned.with_name("corpus")
    theirs = (corpus / "talk.TextGrid").read_bytes()
    text = acrf.load(small.path).transcribe_files(corpus, corpus).results["talk"].text
    for _ in range(2):
        with acrf.open_results(corpus) as results:
            document = results["talk"]
            assert " ".join(phrase.text for phrase in document.phrases) == text
            document.check(document.phrases[0], not document.phrases[0].checked)
    assert on_tier(corpus / "talk.acrf.TextGrid", "phones") and (corpus / "talk.TextGrid").read_bytes() == theirs


def test_mistakes_are_explained(aligned, tmp_path):
    for folder, options, message in (
        (tmp_path / "none", {}, "no such folder"),
        (write(tmp_path / "texts/notes.txt", "hello").parent, {}, "holds no results"),
        (aligned, {"model": "nowhere.h5"}, "no such model"),
    ):
        with pytest.raises(acrf.AcrfError, match=message):
            acrf.open_results(folder, **options)
    with acrf.open_results(aligned) as first, acrf.open_results(aligned) as second:
        first["talk"].check(first["talk"].phrases[0])
        with pytest.raises(acrf.AcrfError, match="is being corrected by another acrf"):
            second["talk"].check(second["talk"].phrases[1])
    draft = aligned / ".acrf/talk.json"
    draft.write_text(draft.read_text().replace('"format_version":1', '"format_version":2'))
    with pytest.raises(acrf.AcrfError, match="from a newer release"):
        acrf.open_results(aligned)
    draft.write_text("{")
    with pytest.raises(acrf.AcrfError, match="talk.json: is damaged"):
        acrf.open_results(aligned)
