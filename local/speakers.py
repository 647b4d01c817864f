"""Train the speaker model that ships with the package. Run the same command again to resume.

docs/universal.md says how to lay the corpora out in DATA_DIR. The model is written to WORK_DIR/speakers.h5; to ship it,
copy that to utils/acrf/models/.
"""

import argparse
import sys
from pathlib import Path

from shipped.scenes import cast, record
from shipped.sources import find_speech
from shipped.speaker_training import train_speaker_model

from acrf.errors import AcrfError
from acrf.io import store
from acrf.system.loading import LanguageFiles, load_model

COPIES = 3  # scenes that each speaker is in
MOST_SCENES = 10_000  # more would not fit a laptop's memory
SCENES_A_FILE = 200


def main() -> None:
    parser = argparse.ArgumentParser("local/speakers.py", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    arguments = parser.parse_args()
    try:
        train(arguments.data, arguments.work)
    except AcrfError as error:
        sys.exit(f"error: {error}")


def train(data: Path, work: Path) -> None:
    detector = load_model("universal", LanguageFiles()).stored.detector
    assert detector
    scenes = cast(find_speech(data), COPIES)[:MOST_SCENES]
    work.mkdir(parents=True, exist_ok=True)
    archives = {at: work / f"scenes.{at // SCENES_A_FILE + 1}.h5" for at in range(0, len(scenes), SCENES_A_FILE)}
    for at, path in archives.items():
        if not path.exists():
            record(scenes[at : at + SCENES_A_FILE], data, detector, path, seed=at)
    store.save(work / "speakers.h5", train_speaker_model(list(archives.values()), detector), compact=True)


if __name__ == "__main__":
    main()
