"""Pretrained encoders, tried with tiny ones whose weights are random."""

import json
import shutil
import sys

import numpy as np
import pytest

import acrf
from acrf.features import pretrained
from acrf.features.encoder import at_frames
from acrf.io import store
from acrf.system.recogniser import Recogniser
from acrf.timebase import frame_step
from helpers import log_of

pytestmark = pytest.mark.xdist_group("encoder")


@pytest.fixture(scope="module")
def encoders(tmp_path_factory):
    transformers = pytest.importorskip("transformers", reason="the encoder extra is not installed")
    transformers.set_seed(0)
    folder = tmp_path_factory.mktemp("encoders")
    small = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 16}
    small |= {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 4, "num_conv_pos_embedding_groups": 2}
    transformers.Wav2Vec2ForCTC(transformers.Wav2Vec2Config(**small)).save_pretrained(folder / "wav2vec2")
    like_xls_r = transformers.Wav2Vec2Config(**small, do_stable_layer_norm=True, feat_extract_norm="layer")
    transformers.Wav2Vec2ForPreTraining(like_xls_r).save_pretrained(folder / "xls-r")
    sizes = {"layers": 3, "attention_heads": 2, "ffn_dim": 16}
    halves = {f"{half}_{key}": value for half in ("encoder", "decoder") for key, value in sizes.items()}
    whisper = transformers.WhisperForConditionalGeneration(transformers.WhisperConfig(d_model=16, **halves))
    whisper.save_pretrained(folder / "whisper")
    return folder


@pytest.mark.parametrize("kind", ["wav2vec2", "xls-r", "whisper"])
def test_the_lower_layers_give_what_they_do_in_the_whole_model(encoders, kind, rng):
    import torch
    import transformers

    samples = rng.normal(0, 0.1, (30 if kind == "whisper" else 2) * 16000).astype(np.float32)
    whole = transformers.AutoModel.from_pretrained(encoders / kind).eval()
    prepare = transformers.WhisperFeatureExtractor() if kind == "whisper" else transformers.Wav2Vec2FeatureExtractor()
    with torch.inference_mode():
        inputs = prepare(samples, sampling_rate=16000, return_tensors="pt")
        expected = (whole.encoder if kind == "whisper" else whole)(**inputs, output_hidden_states=True).hidden_states
    ours = pretrained.load(str(encoders / kind), 2).layers(samples)
    np.testing.assert_allclose(ours, [layer[0] for layer in expected[1:3]], atol=1e-4)


@pytest.mark.parametrize(("seconds", "rate"), [(1, 16000), (18.5, 16000), (47, 22050)])
def test_frames_keep_their_times_through_a_long_recording(seconds, rate):
    class Clock:  # each sample holds its own time, and each frame that of its centre
        step, first = 0.02, 0.0125

        def layers(self, samples):
            return [samples[200::320, None]]

    times, frames = np.arange(int(seconds * 16000)) / 16000, int((seconds - 0.05) / frame_step(rate))
    found = at_frames(Clock(), np.array_split(times, 7), frames, rate, lambda layers: layers[0])
    np.testing.assert_allclose(found[:, 0], np.arange(frames) * frame_step(rate) + 0.0125, atol=1e-4)


def test_a_model_learns_from_an_encoder_and_needs_that_very_one(command, project, encoders, monkeypatch):
    work, mine = project / "work", shutil.copytree(encoders / "wav2vec2", project / "encoder")
    settings = {"encoder.dimensions": 4, "decode.systems": ["acrf"], "decode.units": ["word"]}
    model = acrf.train(project / "corpus", work, encoder=mine, settings=settings, jobs=1)
    stored = store.load(work / "exp/final.h5", Recogniser).encoder
    assert (stored.name, stored.dimensions) == (str(mine), 4) and "by layer: 1: " in log_of(work, "encoder")
    row = json.loads((work / "exp/acrf/decode_test/words.json").read_text())["utterances"][0]
    audio = sorted(project.glob(f"corpus/test/{row['id'].split('-')[0]}/*.ogg"))
    assert model.transcribe_speaker(audio)[0].text == row["hypothesis"]

    moved = mine.rename(project / "moved")
    pretrained._load.cache_clear()
    for place, message in ((mine, "has no config.json"), (encoders / "xls-r", "weights are not those")):
        status, _, error = command("transcribe", work, *audio, "--encoder", place)
        assert status == 1 and error.count(message) == 1
    assert row["hypothesis"] in command("transcribe", work, audio[0].parent, "--encoder", moved)[1]

    monkeypatch.setitem(sys.modules, "torch", None)
    pretrained._load.cache_clear()
    assert acrf.load(work).align(audio[0], row["reference"]).words
    assert "pip install 'acrf[encoder]'" in command("transcribe", work, audio[0])[2]
    assert command("run", "--work", work, "--encoder", "", "--nj", 1)[0] == 0
    assert not store.load(work / "exp/final.h5", Recogniser).encoder


def test_no_pickle_is_loaded_and_no_code_is_run(encoders, tmp_path):
    folder = shutil.copytree(encoders / "wav2vec2", tmp_path / "encoder")
    config = json.loads((folder / "config.json").read_text())
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config["auto_map"] = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    (folder / "config.json").write_text(json.dumps(config))
    assert len(pretrained.Pretrained(folder, 1).layers(np.zeros(10, np.float32))) == 1
    assert not (tmp_path / "ran").exists()
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(acrf.AcrfError, match="loads no pickle"):
        pretrained.locate(str(folder))


def test_an_encoder_that_cannot_be_used_is_refused_before_training(command, project, encoders):
    options = ["run", "--corpus", project / "corpus", "--work", project / "new", "--encoder"]
    status, output, error = command(*options, encoders / "whisper", "--set", "encoder.layer=4")
    assert status == 1 and "has 3 layers" in error and "Stage" not in output
    assert "has no config.json" in command(*options, project)[2]
    with pytest.raises(acrf.AcrfError, match="lacks the weights"):
        pretrained.Pretrained(encoders / "wav2vec2", 4)
