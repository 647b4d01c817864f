"""What transcribing and aligning return. Times are in seconds."""

from acrf.align.result import Alignment, Doubt
from acrf.batch.results import Batch
from acrf.io.timed_text import Token
from acrf.recognise.result import Alternative, Segment, Transcript

__all__ = ["Alignment", "Alternative", "Batch", "Doubt", "Segment", "Token", "Transcript"]
