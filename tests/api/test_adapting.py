"""The speech is synthetic."""

from dataclasses import replace

import pytest

import acrf
from acrf.io.textgrid import read_textgrid, textgrid_text
from acrf.search.edit_distance import count_errors
from helpers import write


@pytest.fixture(autouse=True)
def brief_training(monkeypatch):
    monkeypatch.setattr("acrf.adaptation.fitting._EPOCHS", 3)
    monkeypatch.setattr("acrf.adaptation.rounds._FOREIGN_ROUNDS", 2)


def errors(model, folder):
    batch = model.transcribe_files(folder, jobs=1)
    texts = {path.stem: path.read_text() for path in folder.rglob("*.txt")}
    return sum(count_errors(texts[name].split(), result.text.split()).total for name, result in batch.results.items())


@pytest.mark.slow
def test_english_learns_a_new_voice_and_its_words(project):
    train, test = project / "corpus/train", project / "corpus/test"
    adapted = acrf.adapt("english", train, project / "new.h5", jobs=1)
    assert not adapted.problems and not adapted.new_phones and 0.3 < adapted.minutes < 2
    assert errors(adapted.model, test) < errors(acrf.load("english"), test) / 2
    with pytest.raises(acrf.AcrfError, match="start from"):
        acrf.adapt(project / "new.h5", train, project / "new.h5")
    with pytest.raises(acrf.AcrfError, match="did not write it"):
        acrf.adapt("english", train, write(project / "thesis.h5", "mine"))


@pytest.mark.slow
def test_it_learns_the_phones_and_words_of_another_language(project, command):
    """The corpus's own phones are nearly X-SAMPA. Its words are turned round, so that English has none of them."""
    listed = (project / "corpus/lexicon.txt").read_text().replace("'", "").replace("0", "Q")
    entries = dict(line.split(None, 1) for line in listed.splitlines())
    lexicon = write(project / "turned.txt", "".join(f"{word[::-1]}x {phones}\n" for word, phones in entries.items()))
    for path in project.glob("corpus/*/*/*.txt"):
        write(path, " ".join(f"{word[::-1]}x" for word in path.read_text().split()))
    status, output, _ = command(
        "adapt", "english", project / "corpus/train", project / "new.h5", "--lexicon", lexicon, "--nj", 1
    )
    model, path = acrf.load(project / "new.h5"), project / "corpus/test/robert/robert-00.ogg"
    text, known = path.with_suffix(".txt").read_text(), set(" ".join(entries.values()).split())
    assert (
        status == 0
        and "New phones" in output
        and count_errors(text.split(), model.transcribe(path).text.split()).total <= 1
    )
    assert {phone.text for phone in model.align(path, text).phones} | set(
        model.transcribe(path, phones=True).text.split()
    ) <= known


def test_it_learns_a_habit_from_corrections_and_names_those_that_do_not_match(small, project, command):
    """This corrector starts every stressed vowel 15 ms later than acrf does."""
    old, corpus = acrf.load(small.path), project / "corpus"
    for part in ("train", "test"):
        old.align_corpus(corpus / part, project / part, jobs=1)
    for path in [*project.glob("train/*.TextGrid"), *project.glob("test/*.TextGrid")]:
        words, phones = (grid := read_textgrid(path)).tiers[:2]
        moved = {
            b.start: b.start + 0.015
            for a, b in zip(phones.intervals, phones.intervals[1:])
            if a.label and b.label.startswith("'")
        }
        intervals = [
            i._replace(start=moved.get(i.start, i.start), end=moved.get(i.end, i.end)) for i in phones.intervals
        ]
        write(path, textgrid_text(replace(grid, tiers=[words, replace(phones, intervals=intervals)])))
    first, second, *_ = sorted(project.glob("train/*.TextGrid"))
    first.write_text(second.read_text())
    write(project / "train/stray.TextGrid", second.read_text())
    status, output, error = command(
        "adapt", small.path, corpus / "train", project / "new.h5", "--reference", project / "train", "--nj", 1
    )
    assert (
        status == 1
        and f"{first.name}: its words are not those" in error
        and "stray.TextGrid: the corpus has no" in error
    )
    before, after = (float(line.split()[1]) for line in output.splitlines() if line.startswith(("before", "after")))
    assert after < 0.8 * before
    for name, model in (("old", old), ("new", acrf.load(project / "new.h5"))):
        model.align_corpus(corpus / "test", project / name, jobs=1)
    before, after = (acrf.score(project / "test", project / name).boundaries["phones"] for name in ("old", "new"))
    assert after.within[10] > before.within[10] + 10


def test_transcripts_of_other_recordings_are_refused(small, project):
    paths = sorted(project.glob("corpus/train/*/*.txt"))
    for path in paths:
        path.write_text("queen judge yellow measure window outside follows")
    with pytest.raises(acrf.AcrfError, match="match their transcripts"):
        acrf.adapt(small.path, project / "corpus/train", project / "new.h5", jobs=1)
    assert not (project / "new.h5").exists()


def test_covered_is_a_share_of_the_references_boundaries(small, project):
    """A reference of words alone has far fewer than there are between our phones."""
    acrf.load(small.path).align_corpus(project / "corpus/train", project / "words", jobs=1)
    for path in project.glob("words/*.TextGrid"):
        write(path, textgrid_text(replace(grid := read_textgrid(path), tiers=grid.tiers[:1])))
    adapted = acrf.adapt(small.path, project / "corpus/train", project / "new.h5", reference=project / "words", jobs=1)
    assert 85 < adapted.after.covered <= 100


def test_pipes_are_run_when_the_option_that_the_error_names_is_given(command, project):
    paths = sorted(project.glob("corpus/train/m1/*.ogg"))
    write(project / "kaldi/wav.scp", "".join(f"{path.stem} cat '{path}' | cat |\n" for path in paths))
    write(project / "kaldi/text", "".join(f"{p.stem} {p.with_suffix('.txt').read_text().strip()}\n" for p in paths))
    arguments = "adapt", project / "work", project / "kaldi", project / "new.h5"
    status, _, error = command(*arguments)
    assert status == 1 and "--run-pipes" in error
    assert command(*arguments, "--run-pipes")[0] == 0 and acrf.load(project / "new.h5").sample_rate == 16000
