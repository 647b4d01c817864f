"""Small models and files that several tests share."""

import itertools
import shutil
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pympi
import pytest
import soundfile

from acrf.gmm.mixtures import Gmm
from acrf.io import store
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon
from acrf.system.decoding import Weights

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / "tests/released"
TINY = """
mfcc = {shards = 2}
start = {model = "none"}
mono = {iterations = 8}
tied = {iterations = 3}
sat = {iterations = 3, mllt_iterations = 2, dimensions = 20}
mpe = {iterations = 2, lattice_beam = 3}
shortlists = {speeds = [1.1]}
acrf = {contexts = [0, 2], iterations = 2}
network = {epochs = 2, layers = 2, hidden = 32, rank = 16, mixup = 0.2, linear_rank = 16, linear_context = 2}
decode = {systems = ["mpe", "acrf"], phone_beam = 7, word_beam = 10, lattice_beam = 2, minimum_risk = false}
"""


def unpack(name, folder, release="0.1.0"):
    """Every release's project was trained on the corpus that the first one's holds."""
    if name == "project" and release != "0.1.0":
        with tarfile.open(RELEASED / "0.1.0/project.tar.xz") as archive:
            archive.extractall(folder, [m for m in archive if m.name.startswith("corpus")], filter="data")
    with tarfile.open(RELEASED / release / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def in_praat(path, commands=""):
    """Praat opens a TextGrid, runs the commands, and saves it if there are any. Returns the words that it has."""
    saving = f'Save as text file: "{path}"' if commands else ""
    listing = "n = Get number of intervals: 1\nfor i to n\nt$ = Get label of interval: 1, i\nappendInfoLine: t$\nendfor"
    script = write(
        path.parent.with_name("script.praat"), f'Read from file: "{path}"\n{commands}\n{saving}\n{listing}\n'
    )
    return subprocess.run(
        ["praat", "--utf8", "--run", script], check=True, capture_output=True, text=True
    ).stdout.split()


def hypotheses(work):
    """Every decode's text, and the weights that were tuned for it."""
    found = {str(path.relative_to(work)): path.read_text() for path in work.glob("exp/*/decode_*/*s.txt")}
    weights = {str(p.relative_to(work)): store.load(p, Weights).scales.tolist() for p in work.glob("exp/*/*/weights.*")}
    assert len(found) == 8
    return found | weights


def log_of(work, step):
    return "".join(path.read_text() for path in work.glob(f"exp/{step}/log/*"))


def tiny_lexicon():
    """With a prefix, a homophone and a word of two pronunciations."""
    return Lexicon.build(
        {"a": {("A",): 1.0}, "ab": {("A", "B"): 1.0}, "be": {("B",): 0.7, ("B", "A"): 0.3}, "bee": {("B",): 1.0}}
    )


def random_hmm(rng, phones, variants=3):
    """Each monophone state has a few variants, which contexts choose among at random."""
    tying = Hmm.monophones(phones).tying * variants + rng.integers(variants, size=(phones, phones, phones, 3))
    return Hmm(tying.astype(np.int32), rng.uniform(0.2, 0.8, (phones, 3)))


def random_gmm(rng, sizes, dimensions=4):
    shape = (sum(sizes), dimensions)
    return Gmm.of(np.array(sizes), rng.uniform(0.5, 1, shape[0]), rng.normal(0, 2, shape), rng.uniform(0.5, 2, shape))


def sample(rng, gmm, states):
    chosen = [gmm.offsets[s] + rng.choice(gmm.sizes[s], p=gmm.weights[gmm.state_of == s]) for s in states]
    return rng.normal(gmm.means[chosen], np.sqrt(gmm.variances[chosen])).astype(np.float32)


def all_alignments(phones, frames):
    """Every way to spend the frames in the phones' states."""
    states = [3 * phone + position for phone in phones for position in range(3)]
    for cuts in itertools.combinations(range(1, frames), len(states) - 1):
        yield np.repeat(states, np.diff([0, *cuts, frames]))


def alignment_score(hmm, alignment, scores, transition_scale=1.0):
    leaves = np.append(np.diff(alignment) != 0, True).astype(int)
    moves = hmm.transitions.reshape(-1, 2)[alignment, leaves].sum()
    return scores[np.arange(len(alignment)), hmm.states_of(alignment)].sum() + transition_scale * moves


def spoken_forms(lexicon, words, pause, no_pause):
    """Every phone sequence for the words, with optional silences, and its log weight."""
    gap = [([0], pause), ([], no_pause)]
    choices = [gap, *(options for word in words for options in (lexicon.pronunciations(word), gap))]
    for parts in itertools.product(*choices):
        if phones := [phone for sequence, _ in parts for phone in sequence]:
            yield phones, sum(weight for _, weight in parts)


def lattice_paths(lattice, node=0):
    if node == len(lattice.times) - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        for rest in lattice_paths(lattice, lattice.target[arc]):
            yield [arc, *rest]


def write_noise(path, seconds=0.5, rate=16000, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.05, int(seconds * rate)), rate, **options)
    return path


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def shorten_sphere(samples, rate=16000):
    """A NIST SPHERE file coded by shorten (Robinson 1994), with first differences in blocks of 256."""

    def rice(value, low_bits):
        return "0" * (value >> low_bits) + "1" + (format(value, "032b")[32 - low_bits :])

    def long(value):
        return rice(value.bit_length(), 2) + rice(value, value.bit_length())

    values = np.round(samples * 32768).astype(int)
    differences = np.diff(values, prepend=0)
    bits = [long(value) for value in (5, 1, 256, 0, 0, 0)]  # little-endian 16-bit, one channel, no LPC, mean or skip
    for block in np.split(differences, range(256, len(values), 256)):
        bits += [rice(5, 2), long(len(block))] * (len(block) < 256) + [rice(1, 2), rice(8, 3)]
        bits += [rice(2 * d if d >= 0 else -2 * d - 1, 9) for d in block.tolist()]
    stream = "".join([*bits, rice(4, 2)])
    stream += "0" * (-len(stream) % 32)
    fields = f"channel_count -i 1\nsample_count -i {len(values)}\nsample_rate -i {rate}\nsample_n_bytes -i 2\n"
    coding = "sample_byte_format -s2 01\nsample_coding -s26 pcm,embedded-shorten-v2.00\n"
    header = f"NIST_1A\n   1024\n{fields}{coding}end_head\n".encode().ljust(1024)
    return header + b"ajkg\2" + int(stream, 2).to_bytes(len(stream) // 8)


def elan_file(path, said, origin=None):
    """Written by pympi-ling: for each speaker, a transcription with a translation and morphemes that depend on it."""
    eaf = pympi.Eaf()
    eaf.remove_tier("default")
    eaf.add_linked_file("file:///C:/field/a.wav", "./a.wav", "audio/x-wav", origin)
    eaf.add_linguistic_type("association", "Symbolic_Association", False)
    eaf.add_linguistic_type("parts", "Symbolic_Subdivision", False)
    for name, intervals in said.items():
        eaf.add_tier(f"tx@{name}", part=name)
        eaf.add_tier(f"ft@{name}", "association", f"tx@{name}", part=name)
        eaf.add_tier(f"mb@{name}", "parts", f"tx@{name}", part=name)
        for start, end, text in intervals:
            eaf.add_annotation(f"tx@{name}", round(1000 * start), round(1000 * end), text)
            middle, before = round(500 * (start + end)), None
            eaf.add_ref_annotation(f"ft@{name}", f"tx@{name}", middle, "in English")
            for word in text.split():
                eaf.add_ref_annotation(f"mb@{name}", f"tx@{name}", middle, word, before)
                before = f"a{eaf.maxaid}"
    path.parent.mkdir(exist_ok=True)
    eaf.to_file(path)
    return path


def as_timit(sample, folder):
    """The sample's speakers in TIMIT's own layout. The last but one takes the name of a core test speaker."""
    speakers = sorted(path for path in sample.iterdir() if path.is_dir())
    for number, speaker in enumerate(speakers, -len(speakers)):
        region, name = speaker.name.split("-")
        shutil.copytree(
            speaker,
            folder / ("train" if number < -2 else "test") / region / ("mdab0" if number == -2 else name),
            copy_function=shutil.copyfile,
        )
    for path in folder.rglob("*"):
        path.chmod(0o755)
    return folder
