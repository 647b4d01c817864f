"""Corpora that are a table of audio files and texts."""

import json

import openpyxl
import pytest

from acrf.corpora.layouts import read_corpus
from acrf.errors import AcrfError
from helpers import write, write_noise


def summary(root):
    corpus = read_corpus(root)
    assert not corpus.problems
    return {name: [(u.id, u.speaker, u.text) for u in part] for name, part in corpus.sets.items()}


def test_common_voice(tmp_path):
    heading = "client_id\tpath\tsentence_id\tsentence\tup_votes\tsegment\n"
    rows = {"train": '"Go, he said', "dev": 'he said "go"', "test": "NA", "invalidated": "wrong", "other": "unheard"}
    for name, text in rows.items():
        write_noise(tmp_path / f"xx/clips/{name}.mp3")
        write(tmp_path / f"xx/{name}.tsv", f"{heading}c-{name}\t{name}.mp3\t7\t{text}\t2\t\n")
    write(tmp_path / "xx/validated.tsv", heading + "c\ttrain.mp3\t7\tone\t2\t\nc\tdev.mp3\t7\ttwo\t2\t\n")
    write(tmp_path / "xx/clip_durations.tsv", "clip\tduration[ms]\ntrain.mp3\t500\n")
    assert summary(tmp_path) == {name: [(name, f"c-{name}", rows[name])] for name in ("train", "dev", "test")}
    assert summary(tmp_path / "xx/validated.tsv") == {"train": [("train", "c", "one"), ("dev", "c", "two")]}


TABLES = {
    "manifest.jsonl": "".join(
        json.dumps({"audio_filepath": f"/gone/wavs/{name}.wav", "duration": 0.4, "text": text}) + "\n"
        for name, text in (("a", "one, two"), ("é", "three"))
    ),
    "metadata.csv": 'file_name,transcription\nwavs/a.wav,"one, two"\nwavs\\é.wav,three\n',
    "lj/../metadata.csv": "a|1, 2|one, two\né|three|\n",
    "my test list.csv": "\ufeffField trip;;\nTranslation;Audio file;Text\nun, deux;A.WAV;one, two\n;;\ntrois;é;three\n",
    "list.json": json.dumps(
        [{"audio": {"path": "a.wav"}, "sentence": "one, two"}, {"audio": "é", "sentence": "three"}]
    ),
}


@pytest.mark.parametrize("name", [*TABLES, "book.xlsx"])
def test_each_form_gives_the_same(tmp_path, name):
    for stem in ("a", "e\u0301"):
        write_noise(tmp_path / f"wavs/{stem}.wav")
    if name in TABLES:
        write(tmp_path / name, TABLES[name])
    else:
        book = openpyxl.Workbook()
        sheet = book.create_sheet()
        for row in (["No", "File", "Text"], [1, "a.wav", "one, two"], [], [2, "é.wav", "three"]):
            sheet.append(row)
        book.save(tmp_path / name)
    assert summary(tmp_path) == {"train": [("a", "a", "one, two"), ("é", "é", "three")]}


def test_stretches_sets_and_mistakes(tmp_path):
    write_noise(tmp_path / "talk.wav", 3)
    rows = ["0,1,Ann,train,hi", "0:01.5,0:03,Bo,validation,ho", "2,1,Ann,train,back", "x,1,Ann,train,odd"]
    lines = ["file,start,end,speaker,split,text", *(f"talk.wav,{row}" for row in rows), "none.wav,0,1,Bo,train,lost"]
    corpus = read_corpus(write(tmp_path / "rows.csv", "\n".join(lines)))
    found = {name: [(u.speaker, u.clip.start, u.clip.end) for u in part] for name, part in corpus.sets.items()}
    assert found == {"train": [("Ann", 0, 1)], "dev": [("Bo", 1.5, 3)]}
    assert [problem.split("rows.csv:")[1][0] for problem in corpus.problems] == ["4", "5", "6"]


def test_a_table_without_known_columns_names_them(tmp_path):
    write_noise(tmp_path / "a.wav")
    write(tmp_path / "list.csv", "file,mboshi\na.wav,hi\n")
    with pytest.raises(AcrfError, match="list.csv: has no heading .*transcript"):
        read_corpus(tmp_path)
    write(tmp_path / "a.txt", "beside")
    assert summary(tmp_path) == {"train": [("a", "a", "beside")]}
