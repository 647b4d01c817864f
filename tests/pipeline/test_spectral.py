import json

import acrf
from acrf.io import store
from acrf.system.recogniser import Recogniser


def test_a_spectral_network_is_trained_used_and_adapted(project):
    work = project / "work"
    settings = {
        "shortlists.filterbanks": True,
        "network.spectral_epochs": 2,
        "network.narrow": 16,
        "mfcc.pitch": "on",
        "decode.systems": ["acrf"],
    }
    model = acrf.train(project / "corpus", work, settings=settings | {"decode.units": ["word"]}, jobs=1)
    system = store.load(work / "exp/final.h5", Recogniser).systems["acrf"]
    assert system.stream_names == ["monophone", "factorised", "tied", "spectral", "gmm"]
    assert system.spectral.columns == slice(-44, None)
    row = json.loads((work / "exp/acrf/decode_test/words.json").read_text())["utterances"][0]
    audio = sorted(project.glob(f"corpus/test/{row['id'].split('-')[0]}/*.ogg"))
    assert model.transcribe_speaker(audio)[0].text == row["hypothesis"]
    adapted = acrf.adapt(work, project / "corpus/train/m1", project / "new.h5")
    after = store.load(adapted.path, Recogniser).systems["acrf"].acrf.spectral
    assert abs(after.parameters["hidden0"] - system.acrf.spectral.parameters["hidden0"]).max() > 1e-3
    assert adapted.model.transcribe(audio[0]).words
