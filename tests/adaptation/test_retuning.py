import numpy as np

from acrf.adaptation.fitting import AdaptationExample
from acrf.adaptation.retuning import parted


def speakers(*lengths):
    return [[AdaptationExample(np.zeros((n, 1)), np.zeros(n), np.ones(n, bool)) for n in own] for own in lengths]


def frames(group):
    return sum(len(example.cepstra) for spoken in group for example in spoken)


def test_tuning_gets_a_little_of_the_speech_and_the_trial_all_the_rest():
    for count, tuned in ((30, 5000), (3000, 24_000)):
        whole = speakers([500] * count, [500] * count, [90_000])
        learnt, held = parted(whole)
        assert frames(held) == tuned and frames(learnt) + frames(held) == frames(whole) and len(held) == 2
        assert not {id(e) for own in learnt for e in own} & {id(e) for own in held for e in own}


def test_with_too_few_short_utterances_nothing_is_held_out():
    assert parted(speakers([500] * 30, [90_000] * 5)) is None


def test_an_utterance_with_speech_that_its_transcript_lacks_is_not_tuned_on():
    (whole,) = speakers([500] * 120)
    _, (held,) = parted([[example._replace(is_whole=at % 2 == 0) for at, example in enumerate(whole)]])
    assert len(held) == 10 and all(example.is_whole for example in held)
