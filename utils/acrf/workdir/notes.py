"""What stages note in their records, for themselves and for later ones."""

from typing import Any, TypedDict


class Notes(TypedDict, total=False):
    """They are saved as JSON, so a step of your own may add keys."""

    # The runner
    checksums: dict[str, list[int]]  # the size and CRC of each HDF5 output
    repairing: tuple[str, dict[str, list[int]]]  # the run_id and checksums of the damaged run that this one replaces
    contents: dict[str, str | None]  # a digest of each of the user's files and folders that it read
    objectives: dict[str, tuple[str, float]]  # the conditions and the value of each, in the last iteration
    job_seconds: float  # on work that is shared out, summed over workers; with one, the rest is serial
    # Stage 0
    corpus: str
    layout: str
    synthetic: bool
    letters: bool  # whether the units are letters
    writing: dict[str, Any]  # the writing system's fields
    writing_edits: str  # a digest of data/lang/writing.toml, if the user had edited it
    pipes_refused: bool
    held_out: list[str]  # the sets that were taken out of train
    estimated: str  # a digest of words.arpa and the lexicon, if it estimated the first
    # Stage 1
    pitch: bool  # whether the archives have pitch features
    shards: dict[str, int]  # by set
    frames: dict[str, int]
    small: bool  # whether training starts from `universal` by default
    # Training
    overshot: bool  # a discriminative update was undone, and training has ended
    doublings: int  # of each state's Gaussians
    megabytes: float  # of the eigentriphones
    copies: list[str]  # the names of train's speed-perturbed copies
    mass: float  # the sum of a frame's shortlist scores
    dev_fits: dict[str, list[float]]  # by context: dev's log probability after each AIS step
    train_fits: dict[str, list[float]]
    # Stage 9
    pieces: bool  # whether dev preferred subwords to whole words
    letter_share: float  # the say that dev gave the neural language model
    pronunciations: bool  # whether their probabilities were learnt
