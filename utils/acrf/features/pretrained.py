"""Running a frozen, pretrained speech encoder with Hugging Face's transformers. Only this file needs the extra.

Weights are read from safetensors files alone, and a model's own code is never run.
"""

import hashlib
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from acrf.arrays import Floats
from acrf.errors import AcrfError, name_some
from acrf.io.files import digest
from acrf.io.text import read_json

RATE = 16000  # of the audio that all of them take
_KINDS = ("wav2vec2", "hubert", "wavlm", "data2vec-audio", "whisper")
_CONFIGS = ["config.json", "preprocessor_config.json"]
_WEIGHTS = ["model.safetensors", "model-*.safetensors", "model.safetensors.index.json"]
_SHORTEST = 1600  # samples: convolutions need some
_loading = threading.Lock()


def check_encoder(name: str, layer: int = 0) -> int:
    """Raises what can be told without its weights. Returns its number of layers."""
    folder = locate(name, weights=False)
    config = read_json(folder / "config.json")
    if not isinstance(config, dict) or config.get("model_type") not in _KINDS:
        raise AcrfError(f"{name}: is not a speech encoder that acrf knows. Use one of {', '.join(_KINDS)}.")
    layers = _transformers().AutoConfig.from_pretrained(folder, trust_remote_code=False).num_hidden_layers
    if layer > layers:
        raise AcrfError(f"{name}: has {layers} layers, so encoder.layer cannot be {layer}. Lower it, or set it to 0.")
    return layers


def locate(name: str, weights: bool = True) -> Path:
    """A folder, or the hub's copy of `owner/model` or `owner/model@revision`, which is fetched once."""
    _transformers()
    folder = Path(name) if Path(name).is_dir() or Path(name).is_absolute() else _fetched(name, weights)
    if not (folder / "config.json").is_file():
        raise AcrfError(f"{name}: has no config.json. Give --encoder a model's folder, or its name on Hugging Face.")
    if weights and not any(folder.glob("model*.safetensors")):
        raise AcrfError(
            f"{name}: has no model.safetensors, and acrf loads no pickle. Convert it, or name a revision that has "
            "one, as in owner/model@refs/pr/1."
        )
    return folder


def _fetched(name: str, weights: bool) -> Path:
    from huggingface_hub import snapshot_download

    model, _, revision = name.partition("@")
    try:
        patterns = _CONFIGS + _WEIGHTS * weights
        with _quietly():
            return Path(snapshot_download(model, revision=revision or None, allow_patterns=patterns))
    except Exception as error:  # the hub's client raises many kinds, from several packages
        raise AcrfError(
            f"{name}: is no folder, and could not be fetched from Hugging Face ({type(error).__name__}). "
            "Check the name and the network, or give --encoder the folder of a copy."
        ) from None


def pinned(name: str, folder: Path) -> str:
    """A name that will always mean the same weights. The hub's cache names a folder after its commit."""
    return name if Path(name).is_dir() else f"{name.partition('@')[0]}@{folder.name}"


def weights_digest(folder: Path) -> str:
    files = sorted(folder.glob("model*.safetensors"))
    return hashlib.sha256("".join(map(digest, files)).encode()).hexdigest()[:16]


class Pretrained:
    """The lowest `layers` of an encoder. Those above are never loaded. Threads may share it."""

    def __init__(self, folder: Path, layers: int) -> None:
        transformers = _transformers()
        config = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)
        config.num_hidden_layers, self._is_whisper = layers, config.model_type == "whisper"
        if self._is_whisper:
            config.decoder_layers = 0
        try:
            with _quietly():
                model, loaded = transformers.AutoModel.from_pretrained(
                    folder, config=config, use_safetensors=True, trust_remote_code=False, dtype="float32",
                    output_loading_info=True,
                )  # fmt: skip
        except Exception as error:
            reason = str(error).split("\n")[0]
            raise AcrfError(f"{folder}: its weights cannot be read ({reason}). Fetch the model again.") from None
        # transformers would fill these with random numbers.
        if missing := [key for key in loaded["missing_keys"] if "masked_spec" not in key and "decoder." not in key]:
            raise AcrfError(f"{folder}: lacks the weights {name_some(sorted(missing), 2)}. Fetch the model again.")
        self._model = model.eval()
        if self._is_whisper:
            self._prepare = transformers.WhisperFeatureExtractor(config.num_mel_bins)
            self.step, self.first = 0.02, 0.0
        else:
            given = read_json(path) if (path := folder / "preprocessor_config.json").is_file() else {}
            self._prepare = transformers.Wav2Vec2FeatureExtractor(do_normalize=given.get("do_normalize", True))
            strides = np.cumprod([1, *config.conv_stride])
            reach = 1 + int(strides[:-1] @ (np.array(config.conv_kernel) - 1))
            self.step, self.first = strides[-1] / RATE, reach / 2 / RATE  # seconds between frames, and to the first
        self._outputs = threading.local()
        for layer in model.encoder.layers:
            layer.register_forward_hook(self._keep)

    def _keep(self, _layer: Any, _inputs: Any, output: Any) -> None:
        """A model's own `hidden_states` would normalise whichever layer is last."""
        self._outputs.found.append((output[0] if isinstance(output, tuple) else output)[0].numpy().copy())

    def layers(self, samples: Floats) -> list[Floats]:
        """Each layer's (frames, width), for at most 30 seconds."""
        import torch

        samples, self._outputs.found = np.pad(samples, (0, max(_SHORTEST - len(samples), 0))), []
        with torch.inference_mode():
            if self._is_whisper:
                self._run_whisper(samples)
            else:
                self._model(self._prepare(samples, sampling_rate=RATE, return_tensors="pt").input_values)
        return self._outputs.found

    def _run_whisper(self, samples: Floats) -> None:
        """Its own `forward` insists on 30 seconds, which would make a short utterance ten times as costly."""
        from torch.nn.functional import gelu

        encoder = self._model.encoder
        spectra = self._prepare(samples, sampling_rate=RATE, padding="longest", return_tensors="pt").input_features
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(spectra)))).transpose(1, 2)
        hidden = hidden + encoder.embed_positions.weight[: hidden.shape[1]]
        for layer in encoder.layers:
            hidden = layer(hidden, None)


def load(name: str, layers: int, weights: str = "") -> Pretrained:
    """`weights` is the digest that they must have."""
    with _loading:
        return _load(name, layers, weights)


@lru_cache(maxsize=1)
def _load(name: str, layers: int, weights: str) -> Pretrained:
    folder = locate(name)
    if weights and weights_digest(folder) != weights:
        raise AcrfError(f"{name}: its weights are not those that the model was trained with. Give --encoder those.")
    return Pretrained(folder, layers)


@contextmanager
def one_thread() -> Iterator[None]:
    """For a job, since the others have the other cores."""
    _transformers()
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _transformers() -> Any:
    try:
        import torch  # noqa: F401
        import transformers
    except ImportError:
        raise AcrfError("an encoder needs PyTorch and transformers: pip install 'acrf[encoder]'.") from None
    return transformers


@contextmanager
def _quietly() -> Iterator[None]:
    """It would list the weights of every layer that is left out."""
    logging = _transformers().logging
    level, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.set_verbosity(level)
        if bars:
            logging.enable_progress_bar()
