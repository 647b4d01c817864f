"""Forced alignment: one speaker's recordings and their transcripts to timed words and phones. Start at aligner.py."""
