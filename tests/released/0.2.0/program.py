"""A user's program, written against docs/python.md of release 0.2.0. Never change it: it must go on working as it is.

Usage: program.py PROJECT. It prints, as JSON, what does not depend on a CPU's arithmetic.
"""

import json
import sys
from pathlib import Path

import soundfile

import acrf

project = Path(sys.argv[1])
corpus, out = project / "corpus/test", project / "out"
paths = sorted(corpus.glob("robert/*.ogg"))
texts = [path.with_suffix(".txt").read_text().strip() for path in paths]
samples, rate = soundfile.read(paths[0])
found = {}

model = acrf.load(project / "work", lexicon=None, extra_lexicon=None, lm=None, encoding="", phone_map=None)
found["sample_rate"], found["phone_map"] = model.sample_rate, model.phone_map

transcript = model.transcribe(samples, rate, n_best=2)
found["transcript"] = transcript.text, transcript.alternatives[0].text, transcript.alternatives[0].score
found["segments"] = [(segment.text, segment.speaker) for segment in transcript.segments]
assert all(0 <= word.start < word.end <= transcript.duration and word.confidence > 0 for word in transcript.words)
assert model.transcribe(paths[0], phones=True).to_ctm(phones=True)
found["speaker"] = [result.text for result in model.transcribe_speaker(paths)]
found["batch"] = [type(result).__name__ for result in model.transcribe_batch([paths[0], project / "none.wav"])]
seen = []
batch = model.transcribe_files(
    [corpus], out / "text", format="ctm", phones=False, n_best=0, speakers="one", utt2spk=None, channel=1, jobs=1,
    on_result=seen.append,
)  # fmt: skip
found["files"] = {name: result.text for name, result in batch.results.items()}, batch.errors, len(seen)

alignment = model.align(paths[0], texts[0])
found["alignment"] = [word.text for word in alignment.words], alignment.guessed, alignment.doubts
assert alignment.confidence > 0.3 and alignment.phones[-1].end <= alignment.duration
found["formats"] = [bool(write()) for write in (alignment.to_textgrid, alignment.to_eaf, alignment.to_srt)]
found["json"] = sorted({"id", "words", "phones", "duration", "guessed", "doubts"} & {*json.loads(alignment.to_json())})
assert alignment.to_ctm(out / "a.ctm", phones=True) == (out / "a.ctm").read_text()
found["aligned together"] = [len(result.words) for result in model.align_speaker(paths, texts)]
found["aligned batch"] = [type(result).__name__ for result in model.align_batch(paths, [texts[0], ""])]
batch = model.align_corpus(corpus, out / "grids", cut=True, format="textgrid", tiers=(), run_pipes=False, jobs=1)
found["corpus"] = sorted(batch.results), batch.errors, batch.missing_words, batch.mismatches
found["review"] = sorted((review.name, review.confidence > 0.3) for review in batch.review)
found["doubt"] = str(acrf.Doubt("not heard", 0.0, 1.0, "word"))

scores = acrf.score(project / "aligned", out / "grids", text=False, tiers=(), encoding="", plot=None)
errors = scores.boundaries["words"]
found["score"] = scores.files, errors.boundaries, errors.covered, errors.median_ms < 20, scores.problems
rates = acrf.score(corpus, out / "grids", text=True).text["words"]
found["rates"] = rates.error_rate, rates.tokens, rates.substitutions, rates.deletions, rates.insertions

adapted = acrf.adapt(project / "work", project / "corpus/train", out / "new.h5", reference=None, lexicon=None, jobs=1)
found["adapt"] = adapted.path.name, adapted.minutes > 0.5, adapted.new_phones, adapted.before, adapted.problems
found["adapted"] = [word.text for word in adapted.model.align(paths[0], texts[0]).words]

checked = acrf.validate(project / "corpus", lexicon=None, lm=None, encoding="", run_pipes=False, tiers=(), writing=None)
found["validate"] = checked.utterances, checked.problems, checked.missing_words, checked.text.garbage
found["inspect"] = acrf.inspect(project / "work").count("  done")
exported = acrf.export("trn", project / "work/exp/acrf", out / "kaldi", data="test", phones=False)
found["export"] = [path.name for path in exported.paths]
acrf.import_("trn", out / "kaldi/ref.trn", out / "kaldi/text")
repair = acrf.fix(out / "grids/cut", encoding="")
found["fix"] = repair.kept == repair.listed, repair.dropped
with acrf.read_archive(project / "work/exp/mfcc/test.0.h5") as archive:
    found["archive"] = {utterance: archive[utterance]["cepstra"].shape for utterance in archive}
acrf.init(out / "recipe")

print(json.dumps(found, indent=1))
