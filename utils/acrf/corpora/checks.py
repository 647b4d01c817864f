"""Finding what is wrong with a corpus's utterances, without changing anything."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from acrf.errors import AcrfError
from acrf.features.bandwidth import Spectrum
from acrf.io.audio import Clip, measure, stream_audio
from acrf.io.data_dir import Utterance
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Entries
from acrf.timebase import as_seconds

MOST_SECONDS = 300  # of an utterance to train on: past this, lattices outgrow memory
LONG_SECONDS = 60  # a flat start suffers from longer utterances, so they are cut first
CUTTING = "Check that its transcript is what is said from first to last, or mark its utterances in ELAN or Praat."


@dataclass
class AudioCheck:
    seconds: dict[Clip, float] = field(default_factory=dict)  # 0 where the audio cannot be used
    rates: Counter[int] = field(default_factory=Counter)
    problems: dict[str, str] = field(default_factory=dict)  # by utterance
    narrow: set[Path] = field(default_factory=set)  # recordings that lack the top of their band


def check_audio(utterances: Iterable[Utterance], thorough: bool = False) -> AudioCheck:
    """From the headers alone, unless `thorough`."""
    found = AudioCheck()
    for utterance in utterances:
        clip = utterance.clip
        found.seconds[clip] = 0.0
        try:
            seconds, rate = measure(clip)
            if thorough:
                spectrum = Spectrum(rate)
                deque(spectrum.watch(stream_audio(clip, rate)), 0)
                found.narrow |= {clip.path} if spectrum.cut_off() else set()
            found.rates[rate] += 1
            found.seconds[clip] = seconds
        except AcrfError as problem:
            found.problems[utterance.id] = str(problem)
    return found


def text_problem(utterance: Utterance, words: list[str], entries: Entries, seconds: float) -> str | None:
    """Each phone takes three frames, and a word that the lexicon lacks has at least one phone."""
    phones = sum(min(map(len, entries[word])) if word in entries else 1 for word in words)
    if not words:
        return f"{utterance.clip.path}: its transcript has no words. Write what is said, or remove it."
    if 0 < seconds < as_seconds(phones * POSITIONS):
        return f"{utterance.clip.path}: {seconds:.2f} s is too short for its {len(words)} words. Check the two."
    return None
