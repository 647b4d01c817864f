"""What users' files look like: each form in training, `transcribe` and `align`, against the clean corpus."""

import json
import re
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile
import soxr
from praatio import textgrid

from acrf.io.archive import Archive
from acrf.io.data_dir import read_data_dir
from helpers import shorten_sphere, write

FILES = 4


@pytest.fixture
def corpus(voice, tmp_path):
    """One speaker's first recordings, and the demo's lexicon with an accented word added to it and to them."""
    folder = tmp_path / "corpus"
    for number in range(FILES):
        text = (voice / f"robert-0{number}.txt").read_text().replace("the ", "thé ")
        shutil.copy(voice / f"robert-0{number}.wav", write(folder / f"s/u{number}.txt", text).with_suffix(".wav"))
    lexicon = (voice.parents[1] / "lexicon.txt").read_text()
    write(folder / "lexicon.txt", lexicon + re.search(r"^the\t.*\n", lexicon, re.M)[0].replace("the", "thé"))
    assert "thé" in "".join(path.read_text() for path in folder.glob("s/*.txt"))
    return folder


@pytest.fixture
def outcome(command, model_path, tmp_path):
    """What training starts from, what is heard, and what is aligned."""
    runs = iter(range(9))

    def run(corpus, *options, heard=True):
        work = tmp_path / f"work{next(runs)}"
        status, said, error = command("run", "--corpus", corpus, "--work", work, "--stop-stage", 1, "--nj", 1, *options)
        assert status == 0, error
        found = {
            "said": said,
            "cepstra": {},
            "lexicon": sorted((work / "data/lang/lexicon.txt").read_text().split("\n")),
        }
        found["text"] = sorted(line for path in work.glob("data/*/text") for line in path.read_text().splitlines())
        found["lm"] = (work / "data/lang/words.arpa").read_text()
        for path in work.glob("exp/mfcc/*.*.h5"):
            with Archive(path) as archive:
                found["cepstra"] |= {key: entry["cepstra"] for key, entry in archive.items()}
        if heard:
            _, text, found["transcribe errors"] = command("transcribe", model_path, corpus, "--nj", 1)
            found["heard"] = [line.partition(" ")[2] for line in text.splitlines()]
        lexicon = ["--lexicon", corpus / "lexicon.txt", *(option for option in options if option == "--run-pipes")]
        _, found["summary"], found["align errors"] = command("align", model_path, corpus, work / "out", *lexicon)
        grids = sorted(work.glob("out/*.TextGrid"))
        found["words"] = [word for grid in grids for word in textgrid.openTextgrid(grid, False).getTier("words")]
        found["starts"] = [word.start for word in found["words"]]
        return found

    return run


def edit_texts(corpus, change, pattern="**/*.txt"):
    for path in corpus.glob(pattern):
        changed = change(path.read_text())
        path.write_bytes(changed if isinstance(changed, bytes) else changed.encode())


def lexicon_as(form):
    return lambda text: "".join(form.format(*line.split("\t")) + "\r\n" for line in text.splitlines())


TEXT_FORMS = {
    "BOM, CRLF and no last newline": (lambda t: t.strip().replace("\n", "\r\n").encode("utf-8-sig"), "**/*.txt"),
    "UTF-16, tabs and blanks": (
        lambda t: f"\n{t}\n".replace(" ", "\t").replace("\n", " \n\n").encode("utf-16"),
        "**/*.txt",
    ),
    "Windows-1252": (lambda t: t.encode("cp1252"), "**/*.txt"),
    "decomposed accents": (lambda t: unicodedata.normalize("NFD", t), "s/*.txt"),
    "invisible marks": (lambda t: t.replace(" ", "\u200b\u00a0").replace("o", "o\u00ad"), "s/*.txt"),
    "capitals and punctuation": (lambda t: f"“{t.strip().upper().replace(' ', ', ', 1)}!”", "s/*.txt"),
    "CSV with a heading": (lambda t: "Word,Pronunciation\n" + lexicon_as('{},"{}"')(t), "lexicon.txt"),
    "semicolons and empty cells": (lambda t: lexicon_as("{};{};;")(t) + ";;;\n", "lexicon.txt"),
    "quoted tabs": (lexicon_as('"{}"\t"{}"\t'), "lexicon.txt"),
    "variants, probabilities, comments": (
        lambda t: ";;; mine\n" + lexicon_as("{0} 1.0 {1} # x\n{0}(2) {1}")(t),
        "lexicon.txt",
    ),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms_give_the_same(outcome, corpus, form):
    clean = outcome(corpus, heard=False)
    edit_texts(corpus, *TEXT_FORMS[form])
    changed = outcome(corpus, heard=False)
    assert all(changed[key] == clean[key] for key in ("text", "lexicon", "lm", "starts")) and len(clean["starts"]) > 20
    assert changed["words"][0].label.startswith("“") == (form == "capitals and punctuation")


def test_hyphens_numerals_and_missing_words_are_kept(outcome, corpus, tmp_path):
    first, second, _, *rest = (corpus / "s/u0.txt").read_text().split()
    write(corpus / "s/u0.txt", " ".join([f"{first}-{second}", "42", *rest[:-1], "zebra’s"]))
    found = outcome(corpus, heard=False)
    assert {f"{first}-{second}", "42", "zebra’s"} <= {word.label for word in found["words"]}
    assert re.fullmatch(
        r"(42\t1\tf .+\n){2}zebra's\t1\t.+\n", (tmp_path / "work0/data/lang/missing_words.txt").read_text()
    )


def test_an_ambiguous_code_page_names_the_setting_everywhere(command, model_path, corpus, tmp_path):
    lexicon = corpus / "lexicon.txt"
    lexicon.write_bytes(
        (lexicon.read_text().replace("é", "e") + "привет\tp\nспасибо\ts\nпожалуйста\tp\n").encode("cp1251")
    )
    for arguments, remedy in (
        (["run", "--corpus", corpus, "--work", tmp_path, "--stop-stage", 0], ["--set", "corpus.encoding=cp1251"]),
        (["transcribe", model_path, corpus / "s/u0.wav", "--lexicon", lexicon], ["--encoding", "cp1251"]),
        (["align", model_path, corpus, tmp_path / "out", "--lexicon", lexicon], ["--encoding", "cp1251"]),
    ):
        assert re.search(r"lexicon.txt:\d+: .*ambiguous.*corpus.encoding.*--encoding", command(*arguments)[2])
        assert command(*arguments, *remedy)[0] == 0


def test_language_models_and_settings_as_editors_save_them(command, outcome, corpus, demo, model_path, tmp_path):
    clean = demo / "data/lang/words.arpa"
    saved = re.sub(r"(?<=\d)\.(?=\d)", ",", clean.read_text().upper()).replace("\n", "\t\r\n")
    (tmp_path / "lm.txt").write_bytes(saved.encode("utf-16"))
    (tmp_path / "my.toml").write_bytes("[corpus]\r\nkeep_stress = TRUE\r\nlm = “lm.txt”".encode("utf-8-sig"))
    assert outcome(corpus, "--conf", tmp_path / "my.toml", heard=False)["lm"] == outcome(corpus, "--lm", clean)["lm"]
    assert len({command("transcribe", model_path, corpus, "--lm", lm) for lm in (clean, tmp_path / "lm.txt")}) == 1


def recode(suffix, rate=16000, stereo=False, change=lambda x: x, **options):
    def save(path, samples):
        samples = change(soxr.resample(samples, 16000, rate))
        soundfile.write(
            path.with_suffix(suffix), np.column_stack([samples] * 2) if stereo else samples, rate, **options
        )

    return save


AUDIO_FORMS = {  # a way to save each recording in turn, and how far the cepstra may stray
    "wider WAV": ([recode(".WAV", subtype="PCM_24"), recode(".wav", subtype="FLOAT")], 0.02),
    "FLAC and SPHERE": ([recode(".flac"), recode(".sph", format="NIST")], 0.02),
    "shorten": ([lambda path, samples: path.with_suffix(".sph").write_bytes(shorten_sphere(samples))], 1e-6),
    "lossy": ([recode(".ogg"), recode(".mp3"), recode(".wav", subtype="ULAW"), recode(".wav", subtype="PCM_U8")], 0.3),
    "stereo and mixed rates": ([recode(".wav", 44100, True, subtype="PCM_32"), recode(".flac", 22050)], 0.1),
    "clipping and DC": ([recode(".wav", change=lambda x: np.clip(x, -0.25, 0.25) + 0.3)], 0.1),
}  # fmt: skip


@pytest.mark.parametrize("form", AUDIO_FORMS)
def test_audio_forms_give_the_same(outcome, corpus, form):
    clean, (savers, tolerance) = outcome(corpus), AUDIO_FORMS[form]
    for number, path in enumerate(sorted(corpus.glob("s/*.wav"))):
        samples = soundfile.read(path)[0]
        path.unlink()
        savers[number % len(savers)](path, samples)
    changed = outcome(corpus)
    assert (
        changed["heard"] == clean["heard"]
        and np.median(np.abs(np.subtract(changed["starts"], clean["starts"]))) < 0.011
    )
    assert (
        np.mean([np.abs(changed["cepstra"][key] - values).mean() for key, values in clean["cepstra"].items()])
        < tolerance
    )


def test_awkward_names_give_the_same(outcome, corpus):
    clean = outcome(corpus)
    for path in corpus.glob("s/*"):
        path.rename(path.with_name(f"{path.stem} 'я' $HOME \"é\"{path.suffix}"))
    (corpus / "s").rename(corpus / "a b $語")
    changed = outcome(corpus.rename(corpus.with_name("my 'corpus' *")))
    assert [line.split('"é" ')[1] for line in changed["heard"]] == clean["heard"]
    assert changed["starts"] == clean["starts"]


def test_narrow_band_audio_gets_a_warning(outcome, corpus):
    recode(".wav", 8000)(corpus / "s/u0.wav", soundfile.read(corpus / "s/u0.wav")[0])
    found = outcome(corpus)
    assert "sampled below 16000" in found["said"]
    assert "8000 Hz, below" in found["transcribe errors"] + found["align errors"]


def test_digital_silence_gives_no_nan(outcome, corpus):
    soundfile.write(corpus / "s/u0.wav", np.zeros(48000), 16000)
    soundfile.write(corpus / "s/u1.wav", np.pad(soundfile.read(corpus / "s/u1.wav")[0], 16000), 16000)
    found = outcome(corpus, "--set", "mfcc.dither=0")
    assert all(np.isfinite(values).all() for values in [*found["cepstra"].values(), found["starts"]])
    assert found["heard"][0] == "" and found["heard"][1]


def test_bad_files_are_skipped_listed_and_counted(outcome, corpus, tmp_path):
    whole = (corpus / "s/u0.wav").read_bytes()
    bad = {"empty": b"", "cut": whole[:9000], "text": b"not audio", "cutsph": shorten_sphere(np.zeros(9999))[:1400]}
    for name, data in bad.items():
        write(corpus / f"s/{name}.txt", "the cat").with_suffix(".wav").write_bytes(data)
    soundfile.write(write(corpus / "s/nan.txt", "the cat").with_suffix(".wav"), np.full(9999, np.nan), 16000, "FLOAT")
    soundfile.write(write(corpus / "s/short.txt", "the cat sees the dog").with_suffix(".wav"), np.ones(900) / 9, 16000)
    (corpus / "s/untold.wav").write_bytes(whole)
    write(corpus / "s/unheard.txt", "the cat")
    found = outcome(corpus)
    warnings = "".join(path.read_text() for path in tmp_path.glob("work0/exp/*/stage.json"))
    for name in [*bad, "nan", "short", "untold", "unheard"]:
        assert f"{name}." in warnings and f"{name}." in found["align errors"]
    assert "7 files or lines could not be used" in found["said"] and "8 skipped" in found["summary"]
    assert found["transcribe errors"].endswith("5 of 11 files could not be transcribed.\n")


def as_kaldi(corpus, entry=lambda number: f"s/u{number}.wav"):
    order = [2, 0, 3, 1]
    write(corpus / "wav.scp", "".join(f"u{n} {entry(n)}\n" for n in order))
    write(corpus / "text", "".join(f"u{n} " + (corpus / f"s/u{n}.txt").read_text() for n in reversed(order)))
    write(corpus / "utt2spk", "".join(f"u{n},zed\n" for n in order))


def test_unsorted_kaldi_files_with_relative_paths_and_plain_pipes_give_the_same(outcome, corpus):
    clean = outcome(corpus, heard=False)
    forms = ["s\\u0.wav", "sph2pipe -f wav -p -c 1 s/u1.wav |", "flac -cds s/u2.wav |", "sox s/u3.wav -t wav - |"]
    as_kaldi(corpus, forms.__getitem__)
    changed = outcome(corpus, heard=False)
    assert (changed["text"], changed["starts"]) == (clean["text"], clean["starts"])
    assert all(np.array_equal(changed["cepstra"][key], values) for key, values in clean["cepstra"].items())


def test_other_pipes_run_only_when_allowed(command, outcome, corpus, tmp_path):
    clean, mark = outcome(corpus, heard=False), tmp_path / "ran"
    as_kaldi(corpus, lambda n: f"s/u{n}.wav" if n else f"touch {mark}; cat {corpus}/s/u0.wav |")
    refused = outcome(corpus, heard=False)
    assert "--run-pipes" in refused["said"] and "--run-pipes" in refused["align errors"]
    assert command("validate", corpus)[0] == 1 and command("fix", corpus)[0] == 0 and not mark.exists()
    allowed = outcome(corpus, "--run-pipes", heard=False)
    assert sorted(allowed["starts"]) == sorted(clean["starts"]) and allowed["cepstra"].keys() == clean["cepstra"].keys()
    assert "already done" not in command("run", "--work", tmp_path / "work1", "--stop-stage", 0, "--run-pipes")[1]
    mark.unlink()
    assert command("run", "--work", tmp_path / "work1", "--stage", 0, "--stop-stage", 0)[0] == 0 and not mark.exists()


def test_duplicate_ids_are_named(outcome, corpus):
    as_kaldi(corpus)
    write(corpus / "text", (corpus / "text").read_text() + "u1 again\n")
    found = outcome(corpus, heard=False)
    assert "text:5: the id 'u1'" in found["said"] and "text:5: the id 'u1'" in found["align errors"]


def test_a_long_recording_is_cut_into_utterances_to_train_on(command, model_path, voice, tmp_path):
    paths = sorted(voice.glob("*.wav"))
    texts = [path.with_suffix(".txt").read_text().strip() for path in paths]
    audio = np.concatenate([soundfile.read(path)[0] for path in paths])
    soundfile.write(write(tmp_path / "in/talk.txt", "\n".join(texts)).with_suffix(".wav"), audio, 16000)
    assert command("align", model_path, tmp_path / "in", tmp_path / "out", "--cut")[0] == 0
    pieces = read_data_dir(tmp_path / "out/cut", problems := [])
    assert not problems and len(pieces) > 1 and " ".join(piece.text for piece in pieces) == " ".join(texts)
    assert all(a.clip.end <= b.clip.start and a.clip.end - a.clip.start < 21 for a, b in zip(pieces, pieces[1:]))
    assert command("validate", tmp_path / "out/cut")[0] == 0


def test_a_skipped_test_utterance_counts_as_errors_and_a_wrong_transcript_is_left_out(
    command, demo, tmp_path, hasty_detector
):
    source, corpus = demo / "data/corpora/demo", tmp_path / "corpus"
    for part in ("train/m1", "train/m2", "train/f1", "train/f2", "dev/m4", "test/robert"):
        shutil.copytree(source / part, corpus / part)
    write(corpus / "lexicon.txt", (source / "lexicon.txt").read_text() + "never\tʘ ǂ\n")  # phones never spoken
    write(corpus / "test/robert/robert-00.wav", "not audio")
    shutil.copy(corpus / "train/f1/f1-03.txt", corpus / "train/m1/m1-00.txt")
    options = [
        "--corpus",
        corpus,
        "--work",
        tmp_path,
        "--nj",
        1,
        "--set",
        "decode.systems=mono",
        "--set",
        "decode.units=word",
    ]
    assert "1 transcripts do not seem to match" in command("run", *options, "--stop-stage", 3)[1]
    assert (tmp_path / "exp/mono/doubtful.txt").read_text().startswith("m1-00\tmismatch")
    for path in tmp_path.glob("exp/tied/ali.*.h5"):
        with Archive(path) as archive:
            assert "m1-00" not in archive and len(archive) > 9
    assert command("run", *options, "--stage", 9, "--stop-stage", 9)[0] == 0
    first = json.loads((tmp_path / "exp/mono/decode_test/words.json").read_text())["utterances"][0]
    assert first["id"] == "robert-00" and first["deletions"] == first["tokens"] > 0


@pytest.mark.slow
def test_one_unlabelled_speaker_trains_with_more_jobs_than_speakers(command, voice, tmp_path, hasty_detector):
    options = [f"--set={text}" for text in ("mono.iterations=6", "tied.iterations=2", "sat.iterations=2")]
    as_kaldi_dir = tmp_path / "corpus"
    paths = sorted(voice.glob("*.wav"))
    write(as_kaldi_dir / "wav.scp", "".join(f"{path.stem} {path}\n" for path in paths))
    write(as_kaldi_dir / "text", "".join(f"{p.stem} {p.with_suffix('.txt').read_text()}" for p in paths))
    for work, corpus, jobs in ((tmp_path / "a", as_kaldi_dir, 1), (tmp_path / "b", voice, 2)):
        arguments = ["--corpus", corpus, "--lexicon", "letters", "--work", work, "--nj", jobs, "--stop-stage", 4]
        assert command("run", *arguments, *options)[0] == 0
        assert int(re.search(r"(\d+) Gaussians", command("inspect", work / "exp/sat/final.h5")[1])[1]) < 300
