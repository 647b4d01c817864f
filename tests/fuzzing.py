"""The parsers that we wrote, each of which must read any bytes or raise AcrfError.

To fuzz them: pip install atheris, then python tests/fuzzing.py -max_total_time=120
Set ONLY to some of their names, with spaces between, to fuzz only those.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from field_samples import FIELD_FILES

ARPA = "\\data\\\nngram 1=3\nngram 2=1\n\n\\1-grams:\n-1 </s>\n-99 <s> -1\n-1 a\n\n\\2-grams:\n-1 <s> a\n\\end\\\n"
GRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
    '0\n1\n<exists>\n1\n"IntervalTier"\n"a"\n0\n1\n1\n0\n1\n"x"\n'
)
EAF = """<ANNOTATION_DOCUMENT><HEADER TIME_UNITS="milliseconds"><MEDIA_DESCRIPTOR MEDIA_URL="a.wav" TIME_ORIGIN="5"/>
</HEADER><TIME_ORDER><TIME_SLOT TIME_SLOT_ID="s" TIME_VALUE="0"/><TIME_SLOT TIME_SLOT_ID="t" TIME_VALUE="9"/>
</TIME_ORDER><TIER TIER_ID="tx"><ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="s"
TIME_SLOT_REF2="t"><ANNOTATION_VALUE>hi</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="ft" PARENT_REF="tx"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="a2" ANNOTATION_REF="a1"/></ANNOTATION>
</TIER></ANNOTATION_DOCUMENT>"""
PHONES = ("AH", "N", "S", "T", "D")
DATA_DIR = {
    "wav.scp": "r sox a.wav -t wav - remix 1 |\n",
    "text": "u hi\n",
    "segments": "u r 0 1.5\n",
    "utt2spk": "u s\n",
}
SAMPLES = {
    "lexicon": '"a",0.5,AH0 B\nb(2),B # note\n',
    "arpa": ARPA,
    "conf": '[mono]\niterations = 3\nmethod = "viterbi"\n[acrf]\ncontexts = [0, 2]\n',
    "assignment": "decode.systems=mono,tied",
    "textgrid": GRID,
    "a.eaf": EAF,
    "a.vtt": "WEBVTT\n\n1\n00:01.500 --> 00:00:02,0 line:0\n<v A>hi</v> &amp;\n\n00:03.0 --> 00:04.0\nho\n",
    "a.srt": "1\n0:0:1,5 --> 0:0:2,0\n<u>a</u> b\n\n2\n0:0:2,0 --> 0:0:3,0\na <u>b</u>\n\n<ruby>c<rt>d</ruby>\n",
    "whisper.json": '{"text": "a", "segments": [{"start": 0, "end": 1.5, "text": " a", "speaker": "A"}]}',
    "cpp.json": '{"transcription": [{"offsets": {"from": 0, "to": 9}, "text": " a"}]}',
    "whisper.tsv": "start\tend\ttext\n0\t900\ta\n",
    "export": "Begin Time\tEnd Time\ttx\n0.5\t00:00:01:05\thi\n2.0\t3.0\tA: [0:01] ho\n",
    "ctm": "u 1 0.0 0.5 a\n",
    "trn": "a b (u1)\n",
    "lattices": "u\n0 1 1 0.5,2,1_1\n1 2 2 1,1,3\n2 0,0,\n\n",
    "ark": "u  [\n 1 2\n 3 4 ]\n",
    "table.csv": 'file,speaker,start,end,text\na.wav,s,0,0:01.5,"hi,\nho"\n',
    "table.jsonl": '{"audio_filepath": "a.wav", "offset": 0, "duration": 1, "text": "hi"}\n',
    "transcript": "Well-known “words”, <unk> 42 it’s",
    "writing.toml": 'language = "fr"\nletters = "\'7"\nprofile = ["ng ŋ", "h"]\n',
    "profile.tsv": "Grapheme\tIPA\nng\tŋ\n^a\tNULL\n",
    "letters.tsv": "a\ta\nng\tŋ ɡ | n\nc\ts\t_ [e i]\nh\tNULL\n",
    "rules": "drop: [T D] -> NULL / [consonant] _ #\nNULL -> T / N _ S\n",
    **FIELD_FILES,
    **DATA_DIR,
}


def parse(name, data, folder):
    from acrf.batch.retiming import retimed
    from acrf.corpora.table import read_tables
    from acrf.corpora.tiers import speech_tiers
    from acrf.errors import AcrfError
    from acrf.io import arpa, data_dir, eaf, kaldi, text, textgrid, transcripts, trn
    from acrf.io.ctm import read_ctm
    from acrf.io.subtitles.writing import srt_text, vtt_text
    from acrf.io.timed_text import Token
    from acrf.lang import decoding_graph, lexicon, rules
    from acrf.search.lattice_text import read_lattices
    from acrf.workdir import settings
    from acrf.writing import inference, letters_file, reading, writing_file

    def read_data_dir(_):
        for other in DATA_DIR.keys() - {name}:
            (folder / other).write_text(DATA_DIR[other])
        data_dir.read_data_dir(folder, [])

    def read_with(transcript, given):
        reader = reading.Reader(inference.infer([transcript], (), given), ["WELL"])
        return [(reader.units(word), reader.readings(word)) for word in reader.sentence(transcript)]

    def read_speech(path):
        transcripts.linked_media(path)
        return speech_tiers(transcripts.read_annotation(path))

    def write_cues_again(path):
        transcripts.is_transcript(path)
        cues = retimed(transcripts.read_annotation(path).cues, {"": [Token("a", 1, 2, 1)]})
        return (srt_text(cues) + vtt_text(cues)).encode()

    words = lexicon.Lexicon.build({"a": {("A",): 1.0}})
    readers = {
        "lexicon": lambda path: lexicon.Lexicon.build(lexicon.read_lexicon(path)),
        "arpa": lambda path: decoding_graph.compile_graph(words, arpa.read_arpa(path), 0.5),
        "conf": settings.read_conf,
        "assignment": lambda path: settings.parse_assignments([text.read_text(path)]),
        "textgrid": textgrid.read_tiers,
        "table.csv": lambda path: read_tables([path], [], ""),
        "table.jsonl": lambda path: read_tables([path], [], ""),
        "a.eaf": lambda path: (eaf.eaf_text(eaf.read_eaf(path)), read_speech(path)),
        **dict.fromkeys(["a.vtt", "a.srt", "whisper.json", "cpp.json", "whisper.tsv"], write_cues_again),
        **dict.fromkeys(["export", *FIELD_FILES], read_speech),
        "letters.tsv": lambda path: letters_file.read_letters(path, ""),
        "rules": lambda path: rules.RuleSet(rules.read_rules(path, "", PHONES), PHONES, "ARPAbet").derive({PHONES: 1}),
        "ctm": read_ctm,
        "trn": trn.read_trn,
        "lattices": lambda path: list(read_lattices(path)),
        "ark": lambda path: list(kaldi.read_arrays(path)),
        "transcript": lambda path: read_with(text.read_text(path), {"language": "en"}),
        "writing.toml": lambda path: read_with("ng'a 7", writing_file.read_writing(path)),
        "profile.tsv": lambda path: read_with("ng'a 7", writing_file.read_writing(path)),
    }
    (folder / "a.wav").write_bytes(b"RIFF")
    (folder / name).write_bytes(data)
    with suppress(AcrfError):
        readers.get(name, read_data_dir)(folder / name)
        return True
    return False


if __name__ == "__main__":
    import atheris

    os.environ["NUMBA_DISABLE_JIT"] = "1"  # numba cannot compile instrumented code

    with tempfile.TemporaryDirectory() as scratch:
        names, seeds = os.environ.get("ONLY", "").split() or list(SAMPLES), Path(scratch) / "seeds"
        seeds.mkdir()
        with atheris.instrument_imports(["acrf"]):
            for number, name in enumerate(names):
                (seeds / name).write_bytes(bytes([number]) + SAMPLES[name].encode())
                parse(name, SAMPLES[name].encode(), Path(scratch))
        atheris.Setup(
            [*sys.argv, str(seeds)], lambda d: d and parse(names[d[0] % len(names)], d[1:], Path(scratch)) and None
        )
        atheris.Fuzz()
