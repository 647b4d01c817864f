"""Train the model `english` that ships with the package.

Usage: .venv/bin/python local/english.py LIBRI_3H WORK_DIR
It writes WORK_DIR/english.h5. To ship it, copy it to utils/acrf/models/.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from degrading import RATE, on_telephone, room_response
from english_aligner import KINDS, train_aligner
from joblib import Parallel, delayed
from scipy.signal import fftconvolve

import acrf
from acrf.arrays import Floats
from acrf.corpora.corpus import by_speaker
from acrf.corpora.layouts import read_corpus
from acrf.features import noises
from acrf.io import store
from acrf.io.audio import Clip, read_audio
from acrf.io.data_dir import Utterance, write_data_dir
from acrf.system.recogniser import Recogniser

LEANING = 2.0  # log odds, towards speech: users' voices are far more varied than those that the detector has heard
SETTINGS = {
    "mono.gaussians": 2500, "tied.states": 2000, "tied.gaussians": 12_000, "sat.states": 2200, "sat.gaussians": 20_000,
    "eigen.enabled": False, "acrf.contexts": [0, 2], "acrf.alpha": 1.5,  # to keep the file small
    "shortlists.speeds": [],  # the copies have other speeds already
    "network.epochs": 3, "network.linear_rank": 0, "network.sequence": [], "decode.systems": ["acrf"],
}  # fmt: skip


def main(libri: Path, work: Path) -> None:
    for name, utterances in read_corpus(libri, "", None).sets.items():
        if not (folder := work / "corpus" / name).joinpath("wav.scp").exists():
            wanted = [(at, own, kind) for at, own in enumerate(by_speaker(utterances)) for kind in kinds(name, at)]
            copies = Parallel(-1)(delayed(copy_speaker)(*job, work / "audio" / name) for job in wanted)
            write_data_dir(folder, sorted([*utterances, *(u for copy in copies for u in copy)], key=lambda u: u.id))
    acrf.run(work / "corpus", work, lexicon="cmudict", lm=libri / "words.arpa.gz", settings=SETTINGS)
    model = store.load(work / "exp" / "final.h5", Recogniser)
    aligner = train_aligner(work)
    model = replace(model, systems={"acrf": model.systems["acrf"], "aligner": aligner}, aligner="aligner")
    assert model.detector
    model.detector.weights[-1][-1] += LEANING
    # A user's lexicon keeps its stress digits, which then label the output.
    model = replace(model, keep_stress=True, narrow_band=True)
    store.save(work / "english.h5", model, compact=True)


def kinds(part: str, speaker: int) -> tuple[str, ...]:
    """Each of dev's speakers has one copy, so that tuning gives clean speech half the say."""
    return {"train": KINDS, "dev": (KINDS[speaker % 2],), "test": ()}[part]


def copy_speaker(number: int, utterances: list[Utterance], kind: str, folder: Path) -> list[Utterance]:
    """As a new speaker, with one speed, room and line throughout, since that is what adaptation expects."""
    folder.mkdir(parents=True, exist_ok=True)
    random, copies = np.random.default_rng([number, len(kind), len(utterances)]), []
    speed = 1 + random.uniform(0.03, 0.13) * (-1) ** (number + (kind == "phone"))
    echo = room_response(random) if random.random() < (0.25 if kind == "phone" else 0.55) else np.ones(1)
    below = random.uniform(12, 40) if kind == "phone" else random.uniform(3, 25)  # decibels, of the noise
    colour, band = int(random.integers(2**31)), (random.uniform(100, 350), random.uniform(3300, 3900))
    for utterance in utterances:
        speech = read_audio(utterance.clip, round(RATE / speed))
        speech = fftconvolve(speech, echo)[: len(speech)]
        sound = speech / speech.std() + background(random, colour, len(speech)) * 10 ** (-below / 20)
        sound = 0.5 * sound / np.abs(sound).max()
        path = folder / f"{kind}-{utterance.id}.flac"
        soundfile.write(path, on_telephone(sound, band) if kind == "phone" else sound, RATE)
        copies.append(replace(utterance, id=path.stem, speaker=f"{kind}-{utterance.speaker}", clip=Clip(path)))
    return copies


def background(random: np.random.Generator, colour: int, samples: int) -> Floats:
    """A speaker's own steady noise, and at times some other sound."""
    steady = noises.coloured(np.random.default_rng(colour), random.standard_normal(samples, np.float32), RATE)
    other = np.resize(noises.any_sound(random, samples / RATE, RATE), samples) if random.random() < 0.3 else 0
    return steady / steady.std() + 0.6 * other


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute())
