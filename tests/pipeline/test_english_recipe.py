"""The recipe of the shipped model's aligner, on a minute of synthetic speech."""

import shutil

import numpy as np
import soundfile

import acrf
from acrf.io import store
from acrf.lang.hmm import phone_segments
from acrf.system.model import System
from helpers import ROOT, TINY, write


def alignments(folder):
    found = {}
    for path in folder.glob("ali.*.h5"):
        with acrf.read_archive(path) as archive:
            found |= {key: entry["alignment"] for key, entry in archive.items()}
    return found


def test_copies_get_their_originals_refined_boundaries_and_stage_4_keeps_them(project, hasty_detector):
    corpus, work = project / "corpus", project / "new"
    for path in corpus.glob("train/m1/*.ogg"):  # a speaker played a tenth more slowly
        copy = write(corpus / f"train/copy-m1/copy-{path.stem}.txt", "")
        shutil.copy(path.with_suffix(".txt"), copy)
        soundfile.write(copy.with_suffix(".wav"), soundfile.read(path)[0], 14400)
    acrf.run(corpus, work, stop_stage=4, conf=write(project / "tiny.toml", TINY), jobs=1)
    acrf.step(ROOT / "local/shipped/aligner.py", work, source="sat", name="aligner1", jobs=1)
    system = store.load(work / "exp/aligner1/final.h5", System)
    before, refined = (alignments(work / "exp" / name) for name in ("sat", "aligner1"))
    assert system.lag == 0 and system.adapter and len(refined) == 24
    assert not list(work.glob("exp/aligner1/log/*align_shard*"))
    assert not np.array_equal(before["m1-00"], refined["m1-00"])
    (phones, edges), (copied, stretched) = (phone_segments(refined[key]) for key in ("m1-00", "copy-m1-00"))
    assert np.array_equal(phones, copied) and np.abs(stretched - edges / 0.9).max() < 2
