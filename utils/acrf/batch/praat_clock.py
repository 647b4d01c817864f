"""The one kind of recording that Praat shows on another clock than ours."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from acrf.errors import AcrfWarning, name_some


def warn_of_mp3s(recordings: Iterable[Path]) -> None:
    """Warn, for TextGrids, that Praat keeps the silence that an encoder puts before an MP3, where players trim it."""
    if mp3s := [path.name for path in dict.fromkeys(recordings) if path.suffix.lower() == ".mp3"]:
        message = (
            f"{name_some(mp3s)}: Praat shows most MP3s 30 to 70 ms later than players do, and the TextGrids are on the "
            "players' clock. For Praat, convert the recordings to WAV, and open each TextGrid with its WAV."
        )
        warnings.warn(message, AcrfWarning, stacklevel=2)
