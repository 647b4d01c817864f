"""Draw docs/alignment.png, the README's picture of an alignment.

Usage: python docs/site/picture.py AUDIO

AUDIO is utterance 1995-1837-0006 of LibriSpeech's test-clean, which the corpus libri-3h has.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import acrf

TEXT = "the world was water veiled in mists"
WORDS_SHOWN = 4
MARGIN = 0.06  # seconds
WINDOW = 0.005  # seconds, for a broad-band spectrogram
COLOUR = "#1f5fa8"


def draw_tier(axes: Axes, name: str, tokens: list[acrf.Token], size: int) -> None:
    """Draw words or phones as labelled intervals."""
    for token in tokens:
        axes.axvspan(token.start, token.end, facecolor="#e8f0fa", edgecolor=COLOUR)
        axes.text((token.start + token.end) / 2, 0.47, token.text, ha="center", va="center", fontsize=size)
    axes.set_ylabel(name, rotation=0, ha="right", va="center")


def draw(audio: Path, output: Path) -> None:
    """Align the recording, and draw its first words."""
    alignment = acrf.load("english").align(audio, TEXT)
    words = alignment.words[:WORDS_SHOWN]
    phones = [phone for phone in alignment.phones if phone.start < words[-1].end]
    samples, rate = soundfile.read(audio)
    figure = Figure(figsize=(10, 3), layout="constrained")
    wave, spectrum, word_tier, phone_tier = rows = figure.subplots(4, sharex=True, height_ratios=[2, 4, 1.1, 1.1])
    wave.plot(np.arange(len(samples)) / rate, samples, color="#333333", linewidth=0.5)
    window = int(WINDOW * rate)
    emphasised = np.diff(samples)
    *_, image = spectrum.specgram(emphasised, NFFT=window, Fs=rate, noverlap=window - 8, pad_to=512, cmap="Greys")
    image.set_clim(image.get_clim()[1] - 55)
    spectrum.set_ylim(0, 5000)
    for phone in phones:
        spectrum.axvline(phone.start, color=COLOUR, linewidth=0.7)
    spectrum.axvline(phones[-1].end, color=COLOUR, linewidth=0.7)
    draw_tier(word_tier, "words", words, 13)
    draw_tier(phone_tier, "phones", phones, 10)
    for axes in rows:
        axes.set_yticks([])
        axes.tick_params(bottom=axes is phone_tier)
    phone_tier.set_xlim(words[0].start - MARGIN, words[-1].end + MARGIN)
    phone_tier.set_xlabel("seconds")
    figure.savefig(output, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        draw(Path(sys.argv[1]), Path(__file__).parents[1] / "alignment.png")
    except acrf.AcrfError as error:
        sys.exit(f"error: {error}")
