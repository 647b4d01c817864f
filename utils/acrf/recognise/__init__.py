"""Speech recognition: recordings to transcripts. Start at transcriber.py; stage 9 shares its decoder.py."""
