"""Finding what is wrong with a corpus's utterances, without changing anything."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from acrf.errors import AcrfError
from acrf.features.mfcc import FRAME_SECONDS
from acrf.io.audio import Clip, probe, stream_audio
from acrf.io.data_dir import Utterance
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Entries

MOST_SECONDS = 300  # of an utterance to train on: past this, lattices outgrow memory
CUTTING = "Mark the utterances in a TextGrid, or cut them out with acrf align --cut."
_OVERSHOOT = 0.5  # seconds by which a segment may pass its recording's end


@dataclass
class AudioCheck:
    seconds: dict[Clip, float] = field(default_factory=dict)  # 0 where the audio cannot be used
    rates: Counter[int] = field(default_factory=Counter)
    problems: dict[str, str] = field(default_factory=dict)  # by utterance


def check_audio(utterances: Iterable[Utterance], thorough: bool = False) -> AudioCheck:
    """From the headers alone, unless `thorough`."""
    found = AudioCheck()
    for utterance in utterances:
        clip = utterance.clip
        found.seconds[clip] = 0.0
        try:
            length, rate = probe(clip.path)
            if clip.start >= length or (clip.end or 0) > length + _OVERSHOOT:
                raise AcrfError(
                    f"{clip.path}: lasts {length:.2f} s, and the utterance runs past that. Correct its times."
                )
            for _ in stream_audio(clip, rate) if thorough else ():
                pass
            found.rates[min(rate, clip.rate or rate)] += 1
            found.seconds[clip] = min(clip.end or length, length) - clip.start
        except AcrfError as problem:
            found.problems[utterance.id] = str(problem)
    return found


def text_problem(utterance: Utterance, words: list[str], entries: Entries, seconds: float) -> str | None:
    """Each phone takes three frames, and a word that the lexicon lacks has at least one phone."""
    phones = sum(min(map(len, entries[word])) if word in entries else 1 for word in words)
    if not words:
        return f"{utterance.clip.path}: its transcript has no words. Write what is said, or remove it."
    if 0 < seconds < phones * POSITIONS * FRAME_SECONDS:
        return f"{utterance.clip.path}: {seconds:.2f} s is too short for its {len(words)} words. Check the two."
    return None
