"""Subtitles and what Whisper writes: reading them into cues and tiers, and writing cues."""
