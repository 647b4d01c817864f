"""`acrf align`"""

from argparse import Namespace
from collections import Counter
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from acrf.api.aligning import align_speaker
from acrf.api.listening import Recording
from acrf.api.model import load_recogniser
from acrf.api.results import Alignment, Token
from acrf.api.vocabulary import Vocabulary
from acrf.cli import complain, formats
from acrf.cli.batch import Item, channel_of, output_names, speaker_finder, work_through
from acrf.cli.cutting import cut_up
from acrf.cli.outputs import OutputFolder
from acrf.corpora.folders import ALIGNMENT_TIERS, spoken_tiers, transcripts_beside
from acrf.corpora.layouts import read_set
from acrf.errors import AcrfError
from acrf.io import data_dir
from acrf.io.audio import probe
from acrf.io.files import write_text
from acrf.io.textgrid import Interval, read_tiers, unused_name, write_tiers

_SUMMARIES = ("words.ctm", "phones.ctm", "alignments.csv", "review.csv", "missing_words.csv")
_CUT = tuple(f"cut/{name}" for name in data_dir.FILES)
_STRETCH = 5  # words whose mean confidence shows a doubtful stretch
_SHOWN = 5  # files named as most in need of a look


def main(arguments: Namespace) -> int:
    recogniser = load_recogniser(arguments.model, arguments.lexicon, None, arguments.encoding)
    system, vocabulary = recogniser.systems[recogniser.aligner], Vocabulary(recogniser.lexicon, recogniser.letters)
    problems: list[str] = []
    items, grids = _find_items(arguments, problems)
    output = OutputFolder(
        arguments.output, [*_SUMMARIES, *_CUT * arguments.cut, *(f"{item.name}.TextGrid" for item in items)]
    )
    for problem in problems:
        complain(f"skipped: {problem}")

    def align(group: list[Item], recordings: list[Recording]) -> list[Alignment | AcrfError]:
        return align_speaker(system, vocabulary, recordings, [item.text for item in group])

    tokens: dict[str, dict[str, list[Token]]] = {}  # by file, then "words" or "phones"
    guessed: Counter[str] = Counter()
    utterances: list[data_dir.Utterance] = []
    results = work_through(items, system.front_end, align, arguments.nj)
    for name, parts in groupby(results, lambda pair: pair[0].name):
        aligned = []
        for item, result in parts:
            if isinstance(result, AcrfError):
                problems.append(f"{result} (from {item.clip.start:g} s)" if item.clip.end else str(result))
                complain(f"skipped: {problems[-1]}")
            else:
                aligned.append((item, result))
                guessed.update(result.guessed)
                utterances += cut_up(item, result) if arguments.cut else []
        if aligned:
            tokens[name] = _write_grid(output.claim(f"{name}.TextGrid"), aligned, grids.get(name, {}))
    if utterances:
        data_dir.write_data_dir([output.claim(name) for name in _CUT][0].parent, utterances)
    doubtful = _write_summaries(output, tokens, problems)
    rows = ([word, count, " ".join(*vocabulary.entries([word])[word])] for word, count in guessed.most_common())
    write_text(output.claim("missing_words.csv"), formats.csv_text([["word", "count", "guess"], *rows]))
    print(f"Aligned {len(tokens)} files into {output.path}; {len(problems)} skipped; {len(guessed)} words guessed.")
    if doubtful:
        print(f"Most in need of a look (all are ranked in review.csv): {', '.join(doubtful[:_SHOWN])}")
    return int(bool(problems))


def _find_items(arguments: Namespace, problems: list[str]) -> tuple[list[Item], dict[str, dict[str, list[Interval]]]]:
    """The utterances in file order, and the tiers of the TextGrids that some came from."""
    root: Path = arguments.corpus
    if not root.is_dir():
        raise AcrfError(f"{root}: no such folder. Give a folder of recordings with their transcripts.")
    piped = arguments.output / "piped" if arguments.run_pipes else None
    layout, utterances = read_set(root, problems, arguments.encoding, piped)
    if not utterances:
        details = "".join(f"\n  {problem}" for problem in problems[:5])
        raise AcrfError(f"{root}: found no audio with a .txt, .lab or .TextGrid transcript beside it.{details}")
    names = output_names(list(dict.fromkeys(utterance.clip.path for utterance in utterances)))
    speaker, channel = speaker_finder(arguments, [root]), channel_of(arguments)
    beside = transcripts_beside(list(names)) if layout not in ("Kaldi", "LibriSpeech") else {}
    grids = {names[a]: read_tiers(t, arguments.encoding) for a, t in beside.items() if t.suffix.lower() == ".textgrid"}
    overlapping = Counter(name for name, _ in {(names[u.clip.path], u.speaker) for u in utterances})
    items = []
    for u in sorted(utterances, key=lambda u: (names[u.clip.path], u.clip.start)):
        name, clip = names[u.clip.path], u.clip if channel is None else replace(u.clip, channel=channel)
        tier = ""
        if overlapping[name] > 1:  # several speakers in a file each get their own tiers
            spoken = spoken_tiers(list(grids.get(name, {})))
            tier = next((t for t in spoken if u.speaker.endswith("-" + "_".join(t.split()))), u.speaker)
        own = tier or (layout in ("Kaldi", "LibriSpeech") and not (arguments.speakers or arguments.utt2spk))
        items.append(Item(name, u.speaker if own else speaker(u.clip.path, True), clip, u.text, tier))
    return items, grids


def _write_grid(
    path: Path, aligned: list[tuple[Item, Alignment]], given: dict[str, list[Interval]]
) -> dict[str, list[Token]]:
    """One recording's TextGrid: our tiers, then the user's. Returns its tokens on the recording's clock."""
    tiers: dict[str, list[Interval]] = {}
    tokens: dict[str, list[Token]] = {kind: [] for kind in ALIGNMENT_TIERS}
    for item, alignment in aligned:
        offset, limit = item.clip.start, item.clip.start + alignment.duration
        for kind, found in zip(ALIGNMENT_TIERS, (alignment.words, alignment.phones)):
            moved = [replace(t, start=offset + t.start, end=min(offset + t.end, item.clip.end or limit)) for t in found]
            tokens[kind] += moved
            tier = tiers.setdefault(f"{item.tier} - {kind}" if item.tier else kind, [])
            clock = tier[-1].end if tier else 0.0  # Kaldi's segments may overlap; a tier's intervals may not
            tier += formats.intervals(replace(token, start=max(token.start, clock)) for token in moved)
    for name, intervals in given.items():
        tiers[unused_name(name, tiers)] = intervals
    write_tiers(path, tiers, probe(aligned[0][0].clip.path)[0])
    return tokens


def _write_summaries(output: OutputFolder, tokens: dict[str, dict[str, list[Token]]], problems: list[str]) -> list[str]:
    """Returns the files' names, most doubtful first."""
    for kind in ALIGNMENT_TIERS:
        write_text(output.claim(f"{kind}.ctm"), "".join(formats.ctm(name, t[kind]) for name, t in tokens.items()))
    rows = (
        [name, kind, round(token.start, 4), round(token.end, 4), token.text, token.confidence]
        for name, tiers in tokens.items()
        for kind in ALIGNMENT_TIERS
        for token in tiers[kind]
    )
    header = ["file", "tier", "start", "end", "label", "confidence"]
    write_text(output.claim("alignments.csv"), formats.csv_text([header, *rows]))
    review = []
    for name, tiers in tokens.items():
        scores = [word.confidence for word in tiers["words"]]
        size = min(_STRETCH, len(scores))
        worst, at = min((sum(scores[at : at + size]) / size, at) for at in range(len(scores) - size + 1))
        mean = sum(scores) / len(scores)
        review.append((worst + mean, [name, round(mean, 3), round(worst, 3), round(tiers["words"][at].start, 2), ""]))
    ranked = [row for _, row in sorted(review)]
    header = ["file", "mean confidence", "worst stretch", "its start", "problem"]
    skipped = (["", "", "", "", problem] for problem in problems)
    write_text(output.claim("review.csv"), formats.csv_text([header, *skipped, *ranked]))
    return [str(row[0]) for row in ranked]
