"""Train the model `universal` that ships with the package. Run the same command again to resume.

docs/universal.md says how to lay the corpora out in DATA_DIR. It needs eSpeak NG and Epitran. The model is written to
WORK_DIR/universal.h5; to ship it, copy that to utils/acrf/models/.
"""

import argparse
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # jobs fill the cores
HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent))

from english_aligner import train_aligner  # noqa: E402
from preparing import prepare  # noqa: E402

import acrf  # noqa: E402
from acrf.errors import AcrfError  # noqa: E402
from acrf.features.vad import Detector  # noqa: E402
from acrf.io import store  # noqa: E402
from acrf.io.arpa import read_arpa  # noqa: E402
from acrf.lang.lexicon import Lexicon  # noqa: E402
from acrf.pipeline.record import why_not_done  # noqa: E402
from acrf.system.decoding import Weights  # noqa: E402
from acrf.system.recogniser import Recogniser  # noqa: E402
from acrf.workdir.work import Work  # noqa: E402

SETTINGS = {
    "start.model": "none", "mono.gaussians": 3000, "tied.states": 1500, "tied.gaussians": 10_000, "tied.iterations": 12,
    "sat.states": 2000, "sat.gaussians": 15_000, "sat.mllt_iterations": 6, "sat.iterations": 23,
    # The spectral network earns nearly all of the result, so it gets the time and the room in the file.
    "eigen.enabled": False, "mpe.enabled": False, "shortlists.speeds": [], "shortlists.gaussians": 2000,
    "acrf.contexts": [0, 2], "acrf.alpha": 4.0, "decode.systems": ["pretrained"], "decode.units": ["phone"],
}  # fmt: skip
NETWORK = {"hidden": 512, "narrow": 96, "layers": 9, "strides": [1, 1, 1, 1, 2], "rank": 96, "rate": 0.0015}
WORD_BEAM = 14.0
LEANING = 2.0  # log odds, towards speech, as for `english`


def main() -> None:
    parser = argparse.ArgumentParser("local/universal", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--hours", type=float, default=5.0, help="the most of any one language (default: 5)")
    parser.add_argument("--epochs", type=int, default=8, help="of the network (default: 8)")
    arguments = parser.parse_args()
    try:
        train(arguments.data.absolute(), arguments.work.absolute(), arguments.hours, arguments.epochs)
    except AcrfError as error:
        sys.exit(f"error: {error}")


def train(data: Path, work: Path, hours: float, epochs: int) -> None:
    if not (work / "data" / "train" / "utt2spk").exists():
        prepare(data, work, hours)
    if not (work / "sounds").exists():
        (work / "sounds").symlink_to(data, target_is_directory=True)

    def is_done(name: str) -> bool:
        return why_not_done(Work.open(work), name) is None

    def step(
        script: str | Path, name: str, source: str | None = None, network: Mapping[str, object] | None = None
    ) -> None:
        """On the side of the chain, so that it may start from any system."""
        if not is_done(name):
            changes = {f"network.{key}": value for key, value in (network or {}).items()}
            acrf.step(script, work, source=source, name=name, settings=changes)

    for script, name in [("01_make_mfcc", "mfcc"), ("02_train_mono", "mono"), ("03_tie_states", "tied")]:
        if not is_done(name):
            acrf.step(script, work, settings=SETTINGS)
    if not is_done("sat"):
        acrf.step("04_adapt_speakers", work)
    step(HERE / "sifting.py", "sifted")
    if not is_done("aligner1"):
        train_aligner(work, source="sifted", rounds=1)
    step(HERE / "detecting.py", "detector", "aligner1")
    step("make_filterbanks", "filterbanks")
    step("07_make_shortlists", "shortlists", "aligner1")
    step("08_train_acrf", "acrf", network={"enabled": False})
    step(HERE / "pretraining.py", "pretrained", network=NETWORK | {"spectral_epochs": epochs})
    if not is_done("report"):
        acrf.run(work=work, stage=9)
    store.save(work / "universal.h5", packed(work), compact=True)


def packed(work: Path) -> Recogniser:
    """One system aligns and recognises. The words of training, which belong to no one language, are left behind."""
    model = store.load(work / "exp" / "final.h5", Recogniser)
    detector = store.load(work / "exp" / "detector" / "detector.h5", Detector)
    detector.weights[-1][-1] += LEANING
    system = model.systems["pretrained"]
    # This is for a user's lexicon and language model, which replace its graph.
    words = replace(model.decodings["phone"], weights=Weights.untuned(system.stream_names, "word"), beam=WORD_BEAM)
    return replace(
        model,
        decodings=model.decodings | {"word": words},
        systems={"pretrained": system},
        aligner="pretrained",
        lexicon=Lexicon.of_phones(model.lexicon.phones),
        word_lm=read_arpa(work / "data" / "lang" / "phones.arpa"),
        detector=detector,
        keep_stress=True,
        narrow_band=True,
        multilingual=True,
    )


if __name__ == "__main__":
    main()
