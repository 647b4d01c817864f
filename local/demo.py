"""The demo corpus: synthetic speech from eSpeak NG, with the synthesiser's own phone times.

Sentences come from a small grammar, and each speaker is one of eSpeak's voice variants.
"""

import ctypes
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile
import soxr

from acrf.errors import AcrfError
from acrf.io.annotation import Interval
from acrf.io.files import write_lines, write_text
from acrf.lang.lexicon import Entries, write_lexicon

RATE = 16000
# A training voice must not be far from all the others, as `david` is, with formants that are 15 to 25 % lower.
# Monophones that are trained on so little speech fit it badly, and stage 2 then doubts its transcripts.
VOICES = {
    "train": "m1 m2 m3 m5 m6 m7 f1 f2 f4 f5 adam Alex Andy Annie belinda benjamin edward2 ed linda max paul steph",
    "dev": "m4 f3 john aunty",
    "test": "m8 Andrea robert Michael",
}
SENTENCES = {"train": 11, "dev": 12, "test": 12}  # a speaker
WORDS = {
    "determiner": "the this that my your our one each",
    "adjective": "big small red blue green old young quiet happy heavy cold warm thin yellow brave noisy usual",
    "noun": "cat bat hat dog frog boy girl teacher farmer sheep ship chair judge king mouse house boat goat book "
    "cook bird queen child measure thing voice garden window",
    "verb": "sees finds takes makes likes moves pulls pushes watches follows paints throws joins holds chooses",
    "link": "near under behind with beside above from",
    "ending": "today again slowly now often there outside",
}
PATTERN = "determiner adjective? noun verb determiner adjective? noun link+ determiner+ noun+ ending?"


class Event(ctypes.Structure):
    """espeak_EVENT"""

    _fields_ = [
        *((name, ctypes.c_int) for name in ("type", "message", "position", "length", "milliseconds", "sample")),
        ("user_data", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    ]


Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(Event))
SYNCHRONOUS, PHONEME_EVENTS, PHONEME, SPEED, PITCH = 2, 1, 7, 1, 3  # from speak_lib.h


class Synthesiser:
    def __init__(self) -> None:
        try:
            import espeakng_loader
        except ImportError:
            raise AcrfError("the demo needs eSpeak NG: pip install espeakng-loader (the 'demo' extra).") from None
        self.library = ctypes.CDLL(espeakng_loader.get_library_path())
        # eSpeak exits if this path has 160 bytes or more, and on Windows it must be ASCII. So it is made relative.
        self.data = Path(espeakng_loader.get_data_path()).resolve()
        with chdir(self.data.parent):
            self.rate = self.library.espeak_Initialize(SYNCHRONOUS, 0, self.data.name.encode(), PHONEME_EVENTS)
        self.library.espeak_ng_SetRandSeed(ctypes.c_long(1))  # it seeds itself from the clock
        self.blocks: list[np.ndarray] = []
        self.starts: list[tuple[float, str]] = []
        self.callback = Callback(self.receive)
        self.library.espeak_SetSynthCallback(self.callback)

    def receive(self, samples: "ctypes._Pointer", count: int, events: "ctypes._Pointer") -> int:
        if count:
            self.blocks.append(np.ctypeslib.as_array(samples, (count,)).copy())
        at = 0
        while events[at].type:
            if events[at].type == PHONEME:
                self.starts.append((events[at].sample / self.rate, events[at].name.decode()))
            at += 1
        return 0

    def speak(
        self, text: str, voice: str = "m1", speed: int = 160, pitch: int = 50
    ) -> tuple[np.ndarray, list[Interval]]:
        """Samples at `RATE`, and the phones without pauses."""
        self.blocks, self.starts = [], []
        with chdir(self.data.parent):
            self.library.espeak_SetVoiceByName(f"en-us+{voice}".encode())
            self.library.espeak_SetParameter(SPEED, speed, 0)
            self.library.espeak_SetParameter(PITCH, pitch, 0)
            self.library.espeak_Synth(text.encode(), ctypes.c_size_t(len(text) + 1), 0, 1, 0, 0, None, None)
        samples = soxr.resample(np.concatenate(self.blocks) / np.float32(32768), self.rate, RATE)
        ends = [start for start, _ in self.starts[1:]] + [len(samples) / RATE]
        phones = [Interval(start, end, name) for (start, name), end in zip(self.starts, ends)]
        return samples, [phone for phone in phones if not phone.label.startswith(("_", ";"))]


def make_sentence(random: np.random.Generator) -> str:
    """`?` marks a word that is there half the time; the words marked `+` come or go together."""
    longer = random.random() < 0.5
    slots = [slot for slot in PATTERN.split() if {"?": random.random() < 0.5, "+": longer}.get(slot[-1], True)]
    return " ".join(random.choice(WORDS[slot.rstrip("?+")].split()) for slot in slots)


def fetch(_name: str, folder: Path) -> Path:
    print("  the demo corpus is synthetic speech, made with eSpeak NG", flush=True)
    if folder.is_dir():
        return folder
    partial = folder.with_name("demo.partial")
    shutil.rmtree(partial, ignore_errors=True)
    synthesiser, random = Synthesiser(), np.random.default_rng(0)
    for part, voices in VOICES.items():
        times = []
        for voice in voices.split():
            for number in range(SENTENCES[part]):
                text, path = make_sentence(random), partial / part / voice / f"{voice}-{number:02d}.wav"
                samples, phones = synthesiser.speak(
                    text, voice, int(random.integers(135, 175)), int(random.integers(35, 65))
                )
                lead, tail = random.integers(RATE // 5, RATE // 2, 2)
                samples = np.pad(0.3 * samples / np.abs(samples).max(), (lead, tail))
                write_text(path.with_suffix(".txt"), text + "\n")
                soundfile.write(path, samples + random.normal(0, 0.002, len(samples)), RATE)
                times += [f"{path.stem} 1 {a + lead / RATE:.4f} {b - a:.4f} {label}" for a, b, label in phones]
        write_lines(partial / part / "phones.ctm", times)
    vocabulary = sorted(word for words in WORDS.values() for word in words.split())
    entries: Entries = {word: {tuple(p.label for p in synthesiser.speak(word)[1]): 1.0} for word in vocabulary}
    write_lexicon(partial / "lexicon.txt", entries)
    partial.rename(folder)
    return folder
