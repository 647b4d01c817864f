"""Train the model `universal` that ships with the package. Run the same command again to resume.

docs/universal.md says how to lay the corpora out in DATA_DIR. It needs eSpeak NG and Epitran. The model is written to
WORK_DIR/universal.h5; to ship it, copy that to utils/acrf/models/.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from shipped.many_languages import prepare
from shipped.steps import Recipe

from acrf.errors import AcrfError
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.lang.lexicon import Lexicon
from acrf.system.decoding import Weights
from acrf.system.recogniser import Recogniser

SETTINGS = {
    "start.model": "none", "mono.gaussians": 3000, "mono.iterations": 19, "tied.states": 1500, "tied.gaussians": 10_000,
    "tied.iterations": 12, "sat.states": 2000, "sat.gaussians": 15_000, "sat.mllt_iterations": 6, "sat.iterations": 17,
    # The spectral network earns nearly all of the result, so it gets the time and the room in the file.
    "eigen.enabled": False, "mpe.enabled": False, "shortlists.speeds": [], "shortlists.gaussians": 2000,
    "acrf.contexts": [2], "acrf.iterations": 2, "acrf.alpha": 8.0,
    "decode.systems": ["sequences"], "decode.units": ["phone"],
}  # fmt: skip
NETWORK = {
    "network.hidden": 640, "network.narrow": 128, "network.layers": 11, "network.rank": 128,
    "network.strides": [1, 1, 1, 1, 1, 1, 1, 2], "network.replicas": 1,
}  # fmt: skip
SEQUENCES = {"network.sequence_share": 0.6, "network.rate": 0.0008}  # more is worse on the held-out languages
WORD_BEAM = 14.0


def main() -> None:
    parser = argparse.ArgumentParser("local/universal.py", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--hours", type=float, default=15.0, help="the most of any one language (default: 15)")
    parser.add_argument("--epochs", type=int, default=18, help="of the network (default: 18)")
    arguments = parser.parse_args()
    try:
        train(Recipe(arguments.data.absolute(), arguments.work.absolute()), arguments.hours, arguments.epochs)
    except AcrfError as error:
        sys.exit(f"error: {error}")


def train(recipe: Recipe, hours: float, epochs: int) -> None:
    if not (recipe.work / "data" / "train" / "utt2spk").exists():
        prepare(recipe.data, recipe.work, hours)
    recipe.train_all_but_network(SETTINGS)
    recipe.train_network(NETWORK | {"network.spectral_epochs": epochs}, SEQUENCES)
    recipe.decode_and_pack()
    store.save(recipe.work / "universal.h5", packed(recipe), compact=True)


def packed(recipe: Recipe) -> Recogniser:
    """The words of training, which belong to no one language, are left behind."""
    model = recipe.model("pretrained")
    phones = model.decodings["phone"]
    # This is for a user's lexicon and language model, which replace its graph. The usual scales for words drop many.
    words = replace(phones, weights=Weights(phones.weights.scales, penalty=0.0), beam=WORD_BEAM)
    return replace(
        model,
        decodings={"phone": phones, "word": words},
        lexicon=Lexicon.of_phones(model.lexicon.phones),
        word_lm=read_arpa(recipe.work / "data" / "lang" / "phones.arpa"),
        multilingual=True,
    )


if __name__ == "__main__":
    main()
