"""Subtitles."""

from collections.abc import Sequence

from acrf.io.annotation import Interval

_CUE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 72, 6.0, 0.6


def srt_text(words: Sequence[Interval]) -> str:
    """A cue ends at a pause, or when it has grown too long to read."""
    cues: list[list[Interval]] = []
    for word in words:
        cue = cues[-1] if cues else []
        fits = sum(len(w.label) + 1 for w in [*cue, word]) <= _CUE_CHARACTERS
        if cue and fits and word.start - cue[-1].end < _CUE_PAUSE and word.end - cue[0].start <= _CUE_SECONDS:
            cue.append(word)
        else:
            cues.append([word])
    return "".join(
        f"{number}\n{_clock(cue[0].start)} --> {_clock(cue[-1].end)}\n{' '.join(w.label for w in cue)}\n\n"
        for number, cue in enumerate(cues, 1)
    )


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"
