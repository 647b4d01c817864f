"""Train the model `english` that ships with the package. Run the same command again to resume.

docs/english.md says how to lay the corpora and the text out in DATA_DIR. The model is written to WORK_DIR/english.h5;
to ship it, copy that to utils/acrf/models/.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from shipped.english_lm import estimate_lm
from shipped.english_speech import prepare
from shipped.steps import Recipe

import acrf
from acrf.arrays import Floats
from acrf.corpora.language import cmu_entries
from acrf.corpora.layouts import read_set
from acrf.errors import AcrfError
from acrf.io import store
from acrf.io.arpa import write_arpa
from acrf.lang.lexicon import Lexicon
from acrf.models import UNIVERSAL, shipped_file
from acrf.system.model import System
from acrf.system.recogniser import Recogniser

SETTINGS = {
    "start.model": "none", "mono.gaussians": 2500, "mono.iterations": 16, "tied.states": 1500, "tied.gaussians": 10_000,
    "tied.iterations": 12, "sat.states": 2000, "sat.gaussians": 15_000, "sat.mllt_iterations": 6, "sat.iterations": 17,
    # The spectral network earns nearly all of the result, so it gets the time and the room in the file.
    "eigen.enabled": False, "mpe.enabled": False, "shortlists.speeds": [], "shortlists.gaussians": 2000,
    "acrf.contexts": [2], "acrf.iterations": 2, "acrf.alpha": 8.0, "decode.systems": ["sequences"],
}  # fmt: skip
NETWORK = {"network.replicas": 1, "network.rate": 0.0012}
SEQUENCES = {"network.sequence_share": 1.0, "network.rate": 0.001}
STEPS_IN_DEVIATION = 20  # at the least


def main() -> None:
    parser = argparse.ArgumentParser("local/english.py", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--epochs", type=int, default=3, help="of the network (default: 3)")
    arguments = parser.parse_args()
    try:
        train(Recipe(arguments.data.absolute(), arguments.work.absolute()), arguments.epochs)
    except AcrfError as error:
        sys.exit(f"error: {error}")


def train(recipe: Recipe, epochs: int) -> None:
    corpus, lm = recipe.work / "corpus", recipe.work / "words.arpa"
    if not (corpus / "train" / "utt2spk").exists():
        prepare(recipe.data, recipe.work)
    if not lm.exists():
        spoken, dev = (read_set(corpus / name, [], "")[1] for name in ("train", "dev"))
        sentences = [utterance for utterance in spoken if not utterance.id.startswith(("libri-", "copy-"))]
        write_arpa(lm, estimate_lm(recipe.data / "text", sentences, dev))
    acrf.run(corpus, recipe.work, lexicon="cmudict", lm=lm, settings=SETTINGS, stop_stage=0)
    recipe.train_all_but_network(SETTINGS)
    store.save(recipe.work / "start.h5", store.load(shipped_file(UNIVERSAL), Recogniser).aligning_system.spectral)
    recipe.train_network(NETWORK | {"network.spectral_epochs": epochs}, SEQUENCES)
    recipe.decode_and_pack()
    store.save(recipe.work / "english.h5", packed(recipe), compact=True)


def packed(recipe: Recipe) -> Recogniser:
    """Without the pronunciations that training guessed. Its networks are rounded, to keep the file under 30 MB."""
    model = recipe.model("acrf")
    return replace(
        model,
        systems={name: with_rounded_network(system) for name, system in model.systems.items()},
        lexicon=Lexicon.build(model.lexicon.entries(cmu_entries(False)), model.lexicon.phones),
    )


def with_rounded_network(system: System) -> System:
    assert system.acrf and system.spectral
    parameters = {name: rounded(weights) for name, weights in system.spectral.parameters.items()}
    return replace(system, acrf=replace(system.acrf, spectral=replace(system.spectral, parameters=parameters)))


def rounded(weights: Floats) -> Floats:
    """A matrix's weights as multiples of a power of two, which compress to about a byte each. Dev's WER is no worse."""
    if weights.ndim < 2 or not weights.size:
        return weights
    step = 2.0 ** np.floor(np.log2(weights.std() / STEPS_IN_DEVIATION))
    return (np.round(weights / step) * step + 0.0).astype(np.float32)  # the sum makes -0 the same bytes as 0


if __name__ == "__main__":
    main()
