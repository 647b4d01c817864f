"""Tuning an adapted model's scales again, on utterances that a trial of it has not learnt from."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from acrf.adaptation.fitting import AdaptationExample
from acrf.corpora.language import phone_sentence
from acrf.features.encoder import with_encoded
from acrf.lang.lexicon import Lexicon
from acrf.recognise.decoder import Decoder
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights
from acrf.system.recogniser import Recogniser
from acrf.system.tuning import calibrate, tune_best_path, tune_risk
from acrf.timebase import Frames
from acrf.training.lattices import dev_set_of, is_noise

Speakers = list[list[AdaptationExample]]
_EVERY = 6  # one utterance in so many is held out
_LONGEST: Frames = 3000  # of an utterance that is held out, since it is decoded whole
_LEAST: Frames = 3000  # held out. On less, the old scales are the better guess
_MOST: Frames = 24_000


def parted(speakers: Speakers) -> tuple[Speakers, Speakers] | None:
    """Those to learn from, and those to tune on. None if there is too little speech for it."""
    short = [example for spoken in speakers for example in spoken if _is_fit_to_tune_on(example)]
    frames = sum(len(example.cepstra) for example in short)
    if frames < _EVERY * _LEAST:
        return None
    step = max(_EVERY, frames // _MOST)
    held = set(map(id, short[step // 2 :: step]))
    learnt, tuned = ([[e for e in spoken if (id(e) in held) == side] for spoken in speakers] for side in (False, True))
    return list(filter(None, learnt)), list(filter(None, tuned))


def _is_fit_to_tune_on(example: AdaptationExample) -> bool:
    """Words that are heard where the transcript has none would count as errors, and teach it to leave words out."""
    return len(example.cepstra) <= _LONGEST and example.is_whole


def retuned(trial: Recogniser, lexicon: Lexicon, held_out: Speakers, *, by_letters: bool) -> dict[str, Weights]:
    """Each unit's weights, tuned as stage 9 does it. `lexicon` has the held-out words, which the trial's may lack."""
    references: dict[str, Callable[[Sequence[str]], list[str]]] = {
        "word": list,
        "phone": lambda words: phone_sentence(lexicon, map(lexicon.index.__getitem__, words)),
    }
    return {
        unit: _tuned(trial, unit, held_out, references[unit], by_letters and unit == "word") for unit in trial.decodings
    }


def _tuned(
    trial: Recogniser, unit: str, held_out: Speakers, reference: Callable[[Sequence[str]], list[str]], by_letters: bool
) -> Weights:
    decoding = trial.decodings[unit]
    decoder = Decoder(trial.systems[decoding.system], decoding.graph, unit)
    beams = Beams(decoding.beam, decoding.lattice_beam, decoding.most_active)

    def scored(tokens: list[str]) -> list[str]:
        return [token for token in tokens if not is_noise(token, unit)]

    decoded = []
    for spoken in held_out:
        transform = decoder.adapt([example.cepstra for example in spoken], [example.encoded for example in spoken])
        for example in spoken:
            inputs = with_encoded(decoder.system.front_end.features(example.cepstra, transform), example.encoded)
            decoded.append((scored(reference(example.words)), decoder.lattice(inputs, decoding.weights, beams)))
    dev = dev_set_of(decoding.graph, decoded, scored, by_letters)
    weights = tune_risk(dev, tune_best_path(dev, replace(decoding.weights, posterior_scale=0.0)))
    return calibrate(dev, weights) if unit == "word" else weights
