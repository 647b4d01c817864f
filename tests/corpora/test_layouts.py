from collections import Counter

import pytest

from acrf.corpora.corpus import hold_out, subset
from acrf.corpora.layouts import read_corpus
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, read_data_dir, write_data_dir
from acrf.io.textgrid import textgrid_text, write_tiers
from acrf.lang.lexicon import read_lexicon
from helpers import write, write_noise


def summary(corpus):
    return {name: [(u.id, u.speaker, u.text.split()) for u in part] for name, part in corpus.sets.items()}


def test_librispeech(tmp_path):
    for folder, speaker in (("train-clean-5", "19"), ("dev-clean-2", "84")):
        write_noise(tmp_path / "LibriSpeech" / folder / speaker / "7" / f"{speaker}-7-0.flac")
        write(tmp_path / "LibriSpeech" / folder / speaker / "7" / f"{speaker}-7.trans.txt", f"{speaker}-7-0 A B\nx-1 C")
    corpus = read_corpus(tmp_path)
    assert summary(corpus) == {"train": [("19-7-0", "19", ["A", "B"])], "dev": [("84-7-0", "84", ["A", "B"])]}
    assert "trans.txt:2: utterance 'x-1' has no audio" in corpus.problems[0]


def test_sphinx(tmp_path):
    write_noise(tmp_path / "wav/clstk/fash/an1.sph", format="NIST")
    write(tmp_path / "etc/x_train.fileids", "clstk/fash/an1\n")
    write(tmp_path / "etc/x_train.transcription", "<s> A(2) <sil> GO </s> (an1)\n")
    lexicon = write(tmp_path / "etc/x.dic", "GO G OW\n")
    corpus = read_corpus(tmp_path)
    assert (summary(corpus), corpus.lexicon) == ({"train": [("an1", "fash", ["A", "GO"])]}, lexicon)


def test_folders_with_text_lab_and_textgrid(tmp_path):
    for name in ("ann/take 1.WAV", "bo/take 1.wav", "talk.wav", "silent.wav"):
        write_noise(tmp_path / name, format="WAV")
    write(tmp_path / "ann/take 1.txt", "one\ntwo")
    write(tmp_path / "bo/take 1.lab", "three")
    write(tmp_path / "lost.txt", "four")
    write_tiers(tmp_path / "talk.TextGrid", {"A": [Interval(0, 0.2, "hi")], "B": [Interval(0.1, 0.4, "ho")]}, 0.5)
    corpus = read_corpus(tmp_path)
    assert summary(corpus)["train"] == [
        ("ann-take_1", "ann", ["one", "two"]),
        ("bo-take_1", "bo", ["three"]),
        ("talk-0001", "talk-A", ["hi"]),
        ("talk-0002", "talk-B", ["ho"]),
    ]
    assert ["silent.wav" in corpus.problems[0], "lost.txt" in corpus.problems[1]] == [True, True]


def test_kaldi_with_segments_pipes_and_mistakes(tmp_path):
    audio = write_noise(tmp_path / "audio/a b.wav")
    scp = f"r1 audio/a b.wav\nr2 sph2pipe -f wav -c 1 'audio/a b.wav' |\nr3 touch {tmp_path}/ran |\n"
    write(tmp_path / "train/wav.scp", scp)
    write(tmp_path / "train/segments", "u2 r2 0.1 0.3\nu1 r1 0 0.2\nu3 r3 0 1\nu4 r1 2 1\n")
    write(tmp_path / "train/text", "u2\tb\nu1 a\nu1 again\nu3 c\nu4 d\nu5 e\n")
    corpus = read_corpus(tmp_path)
    assert [u.clip for u in corpus.sets["train"]] == [Clip(audio, 0, 0.2), Clip(audio, 0.1, 0.3, 0)]
    places = [problem.split(": ")[0].split("/")[-1] for problem in corpus.problems]
    assert places == ["text:3", "wav.scp:3", "segments:4", "text:6"] and not (tmp_path / "ran").exists()
    write_data_dir(tmp_path / "copy", corpus.sets["train"])
    assert read_data_dir(tmp_path / "copy", []) == corpus.sets["train"]


def test_timit(tmp_path, command):
    labels = "0 800 h#\n800 1600 bcl\n1600 2400 ax-h\n2400 3000 q\n3000 5000 ux\n5000 8000 h#\n"
    for speaker in ("TRAIN/DR1/FCJF0", "TEST/DR1/MDAB0", *(f"TEST/DR2/MXX{n}" for n in range(4))):
        for sentence in ("SA1", "SX3"):
            write_noise(tmp_path / "TIMIT" / speaker / f"{sentence}.WAV", format="NIST")
            write(tmp_path / "TIMIT" / speaker / f"{sentence}.PHN", labels)
    corpus = read_corpus(tmp_path / "TIMIT")
    assert summary(corpus)["train"] == [("fcjf0_sx3", "fcjf0", ["vcl", "ax", "uw"])]
    assert {name: len(part) for name, part in corpus.sets.items()} == {"train": 1, "dev": 3, "test": 1, "test_full": 5}
    assert command("run", "--corpus", tmp_path / "TIMIT", "--work", tmp_path / "work", "--stop-stage", 0)[0] == 0
    assert "mdab0_sx3 1 0.1000 0.0875 ax\n" in (tmp_path / "work/data/test/phones.ctm").read_text()
    assert "ax ah\n" in (tmp_path / "work/data/lang/phone_classes.txt").read_text()


@pytest.mark.parametrize("speakers", [1, 20])
def test_holding_out_takes_whole_speakers_when_it_can(speakers):
    utterances = [Utterance(f"u{n}", f"s{n % speakers}", None, "") for n in range(200)]
    kept, held = hold_out(utterances, 0.1)
    assert (len(kept), len(held)) == (180, 20)
    assert bool({u.speaker for u in kept} & {u.speaker for u in held}) == (speakers == 1)


def test_holding_out_goes_by_duration_and_spares_the_many_speakers_with_few_words():
    counts = [3] * 16 + [20, 25, 30, 60, 60, 80, 100]
    utterances = [Utterance(f"{s}-{n}", str(s), (s, n), "") for s, count in enumerate(counts) for n in range(count)]
    seconds = {utterance.clip: 20.0 if utterance.clip[0] < 16 else 8.0 for utterance in utterances}
    _, held = hold_out(utterances, 0.08, seconds)
    assert 0.06 < sum(seconds[u.clip] for u in held) / sum(seconds.values()) < 0.11
    assert len({utterance.speaker for utterance in held}) <= 4


@pytest.mark.parametrize(("counts", "kept"), [([900, 300], [135, 45]), ([20] * 60, [20] * 9)])
def test_a_subset_has_whole_speakers_unless_one_would_crowd_out_the_rest(counts, kept):
    utterances = [Utterance(f"{s}-{n}", str(s), (s, n), "") for s, count in enumerate(counts) for n in range(count)]
    chosen = subset(utterances, {utterance.clip: 10.0 for utterance in utterances}, 30)
    assert sorted(Counter(utterance.speaker for utterance in chosen).values(), reverse=True) == kept


def test_an_empty_or_missing_corpus_says_what_to_do(tmp_path):
    with pytest.raises(AcrfError, match="Put a .txt or .lab"):
        read_corpus(tmp_path)
    with pytest.raises(AcrfError, match="no such folder"):
        read_corpus(tmp_path / "missing")


def test_sphinx_files_that_share_a_name_go_by_their_lines(tmp_path):
    for name in ("anna/001", "bob/001", "cy/long"):
        write_noise(tmp_path / f"wav/{name}.wav")
    write(tmp_path / "etc/x_train.fileids", "anna/001\nbob/001\ncy/long 10 40 part\n")
    expected = [("anna-001", "anna", ["yes"]), ("bob-001", "bob", ["no"]), ("part", "cy", ["so"])]
    for lines in ("yes (001)\nno (001)\nso (part)", "so (part)\nno (bob/001)\nyes (anna/001)", "yes\nno(2)\nso"):
        write(tmp_path / "etc/x_train.transcription", lines)
        assert summary(corpus := read_corpus(tmp_path))["train"] == expected
    assert (corpus.sets["train"][2].clip.start, corpus.sets["train"][2].clip.end) == (0.1, 0.4)


def test_kaldis_dict_folder(tmp_path):
    write_noise(tmp_path / "train/a.wav")
    files = {"lexicon": "the DH AH", "silence_phones": "sp\nNSN LAU", "optional_silence": "sp"}
    for name, text in (files | {"lexiconp": "the 0.1 DH IY\n<NOISE> 1.0 NSN\n!sil 1 sp"}).items():
        write(tmp_path / f"local/dict/{name}.txt", text)
    write(tmp_path / "train/a.txt", "the")
    entries = read_lexicon(read_corpus(tmp_path).lexicon)
    assert entries == {"the": {("DH", "IY"): 0.1}, "<NOISE>": {("SPN",): 1}, "!sil": {("SIL",): 1}}


def test_hidden_folders_links_and_decomposed_names(tmp_path):
    for name in ("corpus/ann/cafe\u0301", "corpus/.Trash-1000/a", "corpus/__MACOSX/a", "elsewhere/bob/b"):
        write_noise(tmp_path / f"{name}.wav")
        write(tmp_path / f"{name}.txt".replace("e\u0301", "é"), "hi")
    write(tmp_path / "corpus/.Trash-1000/x.trans.txt", "x hi")
    links = {"corpus/bob": "../elsewhere/bob", "corpus/again": "ann", "elsewhere/bob/up": "../..", "corpus/me": "me"}
    for link, target in links.items():
        (tmp_path / link).symlink_to(target)
    corpus = read_corpus(tmp_path / "corpus")
    assert summary(corpus)["train"] == [("café", "ann", ["hi"]), ("b", "bob", ["hi"])] and not corpus.problems


def test_a_part_that_praat_extracted_is_moved_to_its_audio(tmp_path):
    grid = Annotation([Tier("a", [Interval(1.1, 1.4, "hi")])], 1, 1.5)
    write_noise(write(tmp_path / "part.TextGrid", textgrid_text(grid)).with_suffix(".wav"), 0.5)
    write_noise(write(tmp_path / "whole.TextGrid", textgrid_text(grid)).with_suffix(".wav"), 3)
    with pytest.warns(AcrfWarning, match="part.TextGrid: starts at 1 s"):
        assert [u.clip.start for u in read_corpus(tmp_path).sets["train"]] == [0.1, 1.1]
