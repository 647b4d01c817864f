"""The thresholds that decide what the aligner does. Scores are in nats of log-likelihood unless said."""

from dataclasses import dataclass

from acrf.timebase import Frames, Seconds

MATCHES = ("exact", "normal", "loose")


@dataclass(frozen=True)
class AlignerOptions:
    # How far the transcript is trusted. "exact": it has every word that is said, and no other. "normal": it may lack
    # some speech, or have words for which there is none. "loose": it was edited, and may differ anywhere.
    match: str = "normal"
    # Whether labels are as FAVE wants them: see plain_labels.py.
    stress: bool = False

    # --- Adapting
    # The factors by which a voice's formants may lie above those that the model has heard.
    warps: tuple[float, ...] = (1.0, 0.92, 1.08, 1.16, 1.24)
    # What a warp must gain, a frame. It blurs the cepstra a little, and fMLLR does as well for a usual voice.
    least_warping_gain: float = 0.4
    # A recording with so much speech may have several voices. With less, each would have too little to adapt to.
    least_for_diarisation: Frames = 4000
    # A speaker whose words have a lower median LLR gains from adapting again.
    well_fitting_llr: float = 2.5
    # With a larger share of filler frames, a speaker is normalised again, by the words alone.
    tolerated_share: float = 0.02
    # Of adapting and judging. A third changes almost nothing.
    most_passes: int = 2

    # --- The search
    # How far behind the best path another may fall, in scaled log-likelihood. Wider is slower, and fails less often.
    beam: float = 20.0
    # A search that finds no path is tried again with a beam so many times as wide.
    retry_factor: float = 4.0
    # The most arcs alive at once. With more, the search is lost anyway, and would take long to say so.
    max_active: int = 4000
    # The most frames times arcs in a search that prunes nothing. This bounds its memory.
    most_cells: int = 40_000_000
    # The say that a spectral network has beside the GMM, once that has adapted. It is less put off by a held sound.
    network_share: float = 0.4

    # --- Where text and sound disagree
    # A stretch of words that loses so much against the UBM is worth a slower search.
    doubtful_loss: float = 90.0
    # The LLR of a filler frame, which is speech that the transcript lacks, is 0 for a recording whose words have this
    # median LLR or more. A loose match asks less.
    usual_llr: float = 6.0
    loose_usual_llr: float = 3.0
    # For each nat that they have less, it is lower by so many: the words of an unusual voice also vary more.
    filler_slope: float = 1.5
    # The price of entering a filler, which a true transcript seldom gains; and how much more it is for each such nat.
    filler_cost: float = 90.0
    filler_cost_slope: float = 80.0
    # The median LLR that is assumed in the first, forced alignment, when nothing is known of the voice.
    assumed_llr: float = 3.0
    # The LLR of garbage, which falls by so much for each such nat. It beats the filler, so a tag takes its speech.
    garbage_llr: float = 1.0
    garbage_slope: float = 1.0
    # What garbage pays for each frame of a pause within it.
    garbage_pause_cost: float = 0.7
    # The price of starting to skip words. It is high enough that one short word is sooner squeezed in, and marked.
    skip_cost: float = 180.0
    loose_skip_cost: float = 60.0
    # The price of each skipped phone. Forcing in one that was not said costs about twice this, and one that was
    # swallowed in fast speech, less. A loose match only asks that no more are skipped than need be.
    skipped_phone_cost: float = 22.0
    loose_skipped_phone_cost: float = 1.0
    # The most that a phone scores in a frame that is surely not speech, so that words keep out of noise.
    non_speech_llr: float = -1.0
    # By how much words must beat the filler to be placed where the VAD found no speech.
    missed_speech_margin: float = 1.5
    # The most that silence scores in a frame of loud speech, below the filler; and in an exact match, which has none.
    loud_silence_cost: float = 3.0
    exact_loud_silence_cost: float = 30.0
    # So few skipped words, beside a filler of at most so many frames a phone, were said, if not as the lexicon has it.
    most_mispronounced: int = 4
    slowest_phone: Frames = 25

    # --- Anchors, in long recordings
    # Recognised words that must agree with the transcript in a row. Fewer agree by chance.
    anchor_words: int = 4
    # The anchors that a cluster needs to be believed; and to be believed even if the speech before and after it would
    # then be faster and slower than usual by this factor.
    anchor_support: int = 3
    sure_anchor_support: int = 12
    odd_pace: float = 1.6
    # A segment of more frames times arcs, which is about a minute of speech, is cut by a rough forced alignment.
    most_unanchored_cells: int = 10_000_000
    # The silence that makes a good place for an anchor. One within speech costs a boundary.
    anchor_pause: Frames = 12

    # --- A passage in a longer text: see passage.py
    # A text with more characters a second, and then so many more, cannot all be in its recording. Readers do about 15.
    fastest_reading: float = 28.0
    least_surplus: int = 200
    # The speech in a probe; and the least that a recording must have to be searched for.
    probe_length: Frames = 1200
    least_probe: Frames = 300
    # By how much a probe must fit the text better than the text backwards, for each root of its length in steps.
    # Text that is not read gets up to 7, since it still has the language's own sequences of phones.
    probe_evidence: float = 8.0

    # --- The result
    # A longer pause parts two sounds under garbage, and a shorter sound is a click or the end of a neighbouring word.
    garbage_pause: Frames = 15
    least_garbage: Frames = 12
    # So far beyond a word, a faint sound may still be part of it, whatever the VAD says.
    word_reach: Frames = 75
    # Realigning for boundaries may give so many frames in a row to another word. With more, it is not believed.
    most_realigned: Frames = 50
    # The say that a spectral network has there, beside the GMM.
    boundary_network_share: float = 0.6
    # What a phone pays for the squared log of its length over its usual one, when boundaries are refined.
    duration_weight: float = 4.0
    # A shorter pause between two words is shared between them. The HMM itself finds none under 30 ms.
    min_pause: Seconds = 0.0
    # The time that a word with no speech is given, since Praat and ELAN allow no empty interval.
    skipped_word_length: Seconds = 0.001
    # The least speech without words that is worth a mark. Less is a breath or a smack.
    least_untranscribed: Frames = 20
    # One word with a lower confidence is a poor match, unless it is so brief that it may just have been swallowed.
    poor_word_confidence: float = 0.1
    swallowed: Seconds = 0.15
    # So many words in a row with a lower mean confidence are one too.
    poor_confidence: float = 0.3
    poor_words: int = 3
    # A lower mean confidence means another recording's transcript: true ones seldom have less, even with a weak model.
    mismatch_confidence: float = 0.2
    # --- Verifying a phrase against decoys: see verification.py
    # A phrase needs no test if its LLR before adaptation, less the first, times the root of its frames, is over the
    # second. No wrong transcript gets so much.
    chance_llr: float = 1.0
    sure_evidence: float = 25.0
    # The longest that is tested as one.
    longest_phrase: Frames = 800
    # How many decoys a phrase is compared with. Their mean gets little steadier with more.
    decoys: int = 8
    # The odds that a phrase is right, before it is heard, lie between these. They follow the speaker's other phrases.
    least_prior_odds: float = 0.3
    most_prior_odds: float = 5.0
