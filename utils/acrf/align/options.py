"""The thresholds that decide what the aligner does. Scores are in nats of log-likelihood unless said."""

from dataclasses import dataclass

from acrf.timebase import Frames, Seconds


@dataclass(frozen=True)
class AlignerOptions:
    # --- The search
    # How far behind the best path another may fall, in scaled log-likelihood. Wider is slower, and fails less often.
    beam: float = 20.0
    # A search that finds no path is tried again with a beam so many times as wide.
    retry_factor: float = 4.0
    # The most arcs alive at once. With more, the search is lost anyway, and would take long to say so.
    max_active: int = 4000
    # The most frames times arcs in a search that may skip words. It prunes nothing, so this bounds its memory.
    most_cells: int = 40_000_000

    # --- Where text and sound disagree
    # The LLR of a filler frame, which is speech that the transcript lacks: words must beat the UBM to win.
    filler_llr: float = 0.0
    # The same in a forced alignment, where only what is very unlike the words may go to the filler.
    forced_filler_llr: float = -8.0
    # The price of entering a filler, and of starting to skip words. A true transcript pays neither.
    filler_cost: float = 90.0
    skip_cost: float = 90.0
    # The price of each skipped word, so that no more are skipped than need be.
    skipped_word_cost: float = 3.0
    # The most that a phone scores in a frame that is surely not speech, so that words keep out of noise.
    non_speech_llr: float = -1.0
    # So few skipped words, beside a filler of at most so many frames a phone, were said, if not as the lexicon has it.
    most_mispronounced: int = 2
    slowest_phone: Frames = 25
    # With a larger share of filler frames, or of skipped words, a speaker is normalised or aligned afresh.
    tolerated_share: float = 0.02

    # --- Anchors, in long recordings
    # Recognised words that must agree with the transcript in a row. Fewer agree by chance.
    anchor_words: int = 4
    # The silence that makes a good place for an anchor. One within speech costs a boundary.
    anchor_pause: Frames = 12

    # --- The result
    # What a phone pays for the squared log of its length over its usual one, when boundaries are refined.
    duration_weight: float = 4.0
    # A shorter pause between two words is shared between them. The HMM itself finds none under 30 ms.
    min_pause: Seconds = 0.0
    # The time that a word with no speech is given, since Praat and ELAN allow no empty interval.
    skipped_word_length: Seconds = 0.001
    # The least speech without words that is worth a mark. Less is a breath or a smack.
    least_untranscribed: Frames = 20
    # So many words in a row with a lower mean confidence are a poor match. One alone is often low by chance.
    poor_confidence: float = 0.3
    poor_words: int = 3
    # A lower mean confidence means another recording's transcript: true ones seldom have less, even with a weak model.
    mismatch_confidence: float = 0.2
    # In less speech of another language, true words may fit badly by chance.
    brief: Seconds = 2.0
