"""What a system made of one utterance, in words and as a picture."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.crf.linear import frame_posteriors
from acrf.errors import AcrfError
from acrf.evaluation.error_rates import all_scores
from acrf.evaluation.finished import shard_counts, speech_of, weights_of
from acrf.evaluation.report.figures import errors_of
from acrf.io.annotation import Interval
from acrf.io.archive import Archive
from acrf.io.audio import read_audio
from acrf.io.outputs import OutputFolder
from acrf.lang.hmm import POSITIONS, phone_segments
from acrf.lang.triphone_graph import transcript_graph
from acrf.pipeline.record import all_records
from acrf.search.scores import WeightedScores
from acrf.system.alignment import align
from acrf.timebase import frame_time
from acrf.training.cepstra import read_utterances
from acrf.workdir.work import Work


def describe_utterance(work: Work, name: str | None, key: str, picture: Path | None) -> Iterator[str]:
    """Lines about an utterance as the system `name` sees it; by default, the last one trained."""
    part, shard = _locate(work, key)
    systems = [r.name for r in all_records(work.exp) if r.stage and (work.exp / r.name / "final.h5").exists()]
    if not (name or systems):
        raise AcrfError(f"{work.exp}: has no trained system yet. Run stage 2 first.")
    folder = work.exp / (name or systems[-1])
    speech = speech_of(folder, part)
    system = speech.system
    lexicon = speech.lexicon
    spoken = next(utterance for utterance in speech.utterances(shard) if utterance.id == key)
    listed = next(utterance for utterance in read_utterances(work.data / part) if utterance.id == key)
    yield f"{key}: in {part}, speaker {listed.speaker}, {len(spoken.cepstra)} frames, {listed.clip.path}"
    yield f"text: {listed.text}"
    for (decoder, decoded_part, unit), scores in all_scores(work).items():
        for row in scores["utterances"] if decoded_part == part and name in (None, decoder) else ():
            if row["id"] == key:
                yield f"{decoder} {unit}s ({errors_of(row)} errors in {row['tokens']}): {row['hypothesis']}"
    graph = transcript_graph(spoken.words, lexicon, system.word_pause)
    if (path := align(system, graph, spoken.inputs)) is None:
        raise AcrfError(f"{key}: cannot be aligned by {folder.name}. Check its audio and its transcript.")
    sequence, edges = phone_segments(path.alignment)
    time = partial(frame_time, rate=system.front_end.sample_rate)
    phones = [Interval(time(a), time(b), lexicon.phones[p]) for p, a, b in zip(sequence, edges, edges[1:])]
    words = []
    for position, word in enumerate(spoken.words):
        frames = np.flatnonzero(graph.word[path.arcs] == position)
        words.append(Interval(time(frames[0]), time(frames[-1] + 1), lexicon.words[word]))
        inside = " ".join(phone.label for phone in phones if words[-1].start <= phone.start < words[-1].end)
        yield f"{words[-1].start:7.2f}{words[-1].end:7.2f}  {words[-1].label}: {inside}"
    if picture:
        scales = weights_of(folder, system, "phone").scales[:-1] * 3  # sharper, as no path constrains a frame
        states = np.arange(system.hmm.states)
        table = WeightedScores(system.streams(spoken.inputs), scales.tolist()).block(0, len(spoken.cepstra), states)
        posteriors = frame_posteriors(table) @ np.eye(system.hmm.phones * POSITIONS)[system.hmm.monophone_states]
        picture = picture / f"{Path(key).name}.png" if picture.is_dir() else picture
        rate = system.front_end.sample_rate
        _draw(
            picture,
            f"{key} ({folder.name})",
            read_audio(listed.clip, rate),
            rate,
            tiers=[words, phones],
            posteriors=posteriors,
            phones=lexicon.phones,
        )
        yield f"Wrote {picture}"


def _locate(work: Work, key: str) -> tuple[str, int]:
    for part, count in shard_counts(work.exp).items():
        for shard in range(count):
            with Archive(work.exp / "mfcc" / f"{part}.{shard}.h5") as archive:
                if key in archive:
                    return part, shard
    raise AcrfError(f"{work.exp}: has no utterance '{key}'. The ids are in {work.data}/<set>/text.")


def _draw(
    path: Path,
    title: str,
    samples: Floats,
    rate: int,
    *,
    tiers: list[list[Interval]],
    posteriors: Floats,
    phones: list[str],
) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise AcrfError("--plot needs matplotlib: pip install matplotlib (the 'plot' extra).") from None
    seconds = len(samples) / rate
    figure = Figure(figsize=(min(max(9, 3 * seconds), 60), 10), layout="constrained")
    sound, labels, states = figure.subplots(3, sharex=True, height_ratios=[3, 1, 6])
    sound.specgram(samples + 1e-7, NFFT=256, Fs=rate, noverlap=192, cmap="gray_r", vmin=-110)
    sound.set_ylabel("Hz")
    sound.set_title(title, parse_math=False)
    for row, tier in enumerate(reversed(tiers)):
        for start, end, label in tier:
            labels.vlines([start, end], row, row + 1, color="0.6", linewidth=0.6)
            labels.text((start + end) / 2, row + 0.5, label, ha="center", va="center", size=7 + row, parse_math=False)
    labels.set(ylim=(0, 2), yticks=[0.5, 1.5], yticklabels=["phones", "words"])
    extent = (0, frame_time(len(posteriors), rate), len(phones), 0)
    states.imshow(posteriors.T, aspect="auto", extent=extent, cmap="Blues", interpolation="nearest")
    states.set_yticks(np.arange(len(phones)) + 0.5, phones, size=7, parse_math=False)
    states.set(xlabel="seconds", ylabel="state posteriors, three rows a phone", xlim=(0, seconds))
    with OutputFolder(path.parent).writing(path.name):
        figure.savefig(
            path, dpi=100, format=path.suffix[1:].lower() if path.suffix.lower() in (".pdf", ".svg") else "png"
        )
