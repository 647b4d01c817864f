"""Stage 0: sets, lexicon and language models, segmenting long recordings, and pseudo-labels."""
