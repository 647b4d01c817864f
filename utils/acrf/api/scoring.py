"""Scoring alignments or transcripts, ours or another program's, against references."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from acrf.api.text_scoring import TextScores, read_texts, score_texts
from acrf.corpora.alignments import TIMED, Times, find_files, pair_by_name, pair_speakers, read_times
from acrf.errors import AcrfError, first_few, name_some
from acrf.evaluation.boundary_scores import BoundaryScores, Miss, group_table, plot_errors, score_table
from acrf.evaluation.comparison import phone_boundaries, word_boundaries, words_differ
from acrf.io.paths import PathLike

_FAR = 500.0  # milliseconds: if most boundaries of a file are so far off, it is not the aligner's doing


@dataclass(frozen=True)
class Scores:
    """`str` gives what `acrf score` prints."""

    files: int  # that were compared
    boundaries: dict[str, BoundaryScores] = field(default_factory=dict)  # for "phones" and "words"
    text: dict[str, TextScores] = field(default_factory=dict)  # for "words" and "letters"
    warnings: list[str] = field(default_factory=list)  # about what could not be covered
    problems: list[str] = field(default_factory=list)  # which make the figures doubtful

    def __str__(self) -> str:
        parts = [[f"Compared {self.files} files."]]
        if self.boundaries:
            finest = next(iter(self.boundaries.values()))
            tables = {"Worst pairs": finest.worst_pairs, "Worst files": finest.worst_files}
            parts += [score_table(self.boundaries), *(group_table(title, t) for title, t in tables.items() if t)]
        if self.text:
            parts.append([_rate_line(unit, row) for unit, row in self.text.items()])
            if worst := self.text["words"].worst_files:
                parts.append(["Most word errors:", *(f"  {f.name}: {f.errors} in {f.tokens}" for f in worst)])
        return "\n\n".join(map("\n".join, parts))

    def to_json(self) -> str:
        """All but each boundary's own error."""
        fields = asdict(self, dict_factory=lambda items: {name: value for name, value in items if name != "late_ms"})
        return json.dumps(fields, ensure_ascii=False)


def _rate_line(unit: str, row: TextScores) -> str:
    return (
        f"{unit[:-1].title()} error rate {row.error_rate:.1f} % ({row.interval[0]:.1f} to {row.interval[1]:.1f}): "
        f"{row.substitutions} wrong, {row.deletions} missing and {row.insertions} extra, of {row.tokens}"
    )


def score(
    reference: PathLike, result: PathLike, *, text: bool = False, tiers: Sequence[str] = (), encoding: str = "",
    plot: PathLike | None = None,
) -> Scores:  # fmt: skip
    """Boundary errors, if both have word or phone tiers; or else, and with `text`, error rates.

    `tiers` are those that hold the text. `plot` is a .png, .pdf or .svg file for the boundary errors.
    """
    reference, result = Path(reference), Path(result)
    for path in (reference, result):
        if not path.exists():
            raise AcrfError(f"{path}: no such file or folder. Check the path.")
    scores = None if text else _boundary_scores(reference, result, encoding)
    if plot and not scores:
        raise AcrfError("only boundary errors can be plotted. Give files with tiers `words` or `phones` on both sides.")
    if plot and scores:
        plot_errors(scores.boundaries, Path(plot))
    return scores or _text_scores(reference, result, [tiers] if isinstance(tiers, str) else tiers, encoding)


def _boundary_scores(reference: Path, result: Path, encoding: str) -> Scores | None:
    problems: list[str] = []
    ours, theirs = (dict(_read_all(root, encoding, problems)) for root in (reference, result))
    # A draft from `acrf transcribe` has a tier of words, but they are not the reference's.
    has_phones = any(times.phones is not None for file in theirs.values() for times in file.values())
    if not ours or not theirs:
        if problems:
            raise AcrfError("\n".join(problems[:10]))
        return None
    pairs = pair_by_name(ours, theirs)
    pairs = {reference: result} if reference.is_file() and result.is_file() else pairs
    if not pairs:
        raise _nothing_in_common(reference, result, list(ours), list(theirs))
    tally = _Tally(problems)
    for path, own in ours.items():
        other = theirs[pairs[path]] if path in pairs else {}
        speakers = pair_speakers(own, other)
        name = str(path.relative_to(reference).with_suffix("")) if path != reference else path.stem
        for speaker, times in own.items():
            if other and speaker not in speakers:
                tally.warnings.append(f"{pairs[path]}: has no tiers for '{speaker}'. Name them as {path} does.")
            tally.add(path, name, times, other[speakers[speaker]] if speaker in speakers else Times(None, None))
    if not has_phones and tally.uneven:
        return None
    if unpaired := [str(path) for path in ours if path not in pairs]:
        tally.warnings.append(f"{len(unpaired)} references have no result, and are not covered: {name_some(unpaired)}")
    if tally.uneven:
        tally.warnings.append(f"the number of words differs, so not all are covered, in {name_some(tally.uneven)}")
    rows = {unit: BoundaryScores.of(misses, tally.possible[unit]) for unit, misses in tally.misses.items() if misses}
    if not rows:
        details = first_few([*problems, *tally.warnings])
        raise AcrfError(f"{result}: has no boundary in common with {reference}. Check both.{details}")
    return Scores(len(pairs), rows, {}, tally.warnings, problems)


def _read_all(root: Path, encoding: str, problems: list[str]) -> Iterator[tuple[Path, dict[str, Times]]]:
    for path in find_files(root, TIMED):
        try:
            if times := read_times(path, encoding):
                yield path, times
        except AcrfError as problem:
            problems.append(str(problem))


class _Tally:
    def __init__(self, problems: list[str]) -> None:
        self.problems, self.warnings, self.uneven = problems, list[str](), list[str]()
        self.misses: dict[str, list[Miss]] = {"phones": [], "words": []}
        self.possible: Counter[str] = Counter()

    def add(self, path: Path, name: str, reference: Times, result: Times) -> None:
        late = []
        for unit, compare in (("phones", phone_boundaries), ("words", word_boundaries)):
            if ours := getattr(reference, unit):
                theirs = getattr(result, unit) or []
                pairs, possible = compare(ours, theirs)
                self.possible[unit] += possible
                for pair in pairs:
                    late.append(1000 * (pair.time_in(theirs) - pair.time))
                    between = f"{pair.left or '(pause)'} {pair.right or '(pause)'}" * (unit == "phones")
                    self.misses[unit].append(Miss(name, between, late[-1]))
        if reference.words and result.words is not None:
            self.uneven += [name] * (len(reference.words) != len(result.words))
            if words_differ(reference.words, result.words):
                self.problems.append(
                    f"{path}: its words are not those of its result. Check that the two belong together."
                )
                return
        if 2 * sum(abs(ms) > _FAR for ms in late) > len(late):
            self.warnings.append(f"{path}: most boundaries are over half a second off. Is it of the same recording?")


def _text_scores(reference: Path, result: Path, tiers: Sequence[str], encoding: str) -> Scores:
    problems: list[str] = []
    sides = (reference, result), (result, reference)
    ours, theirs = (read_texts(root, other, encoding, tiers, problems) for root, other in sides)
    for root, texts in ((reference, ours), (result, theirs)):
        if not texts:
            details = first_few(problems)
            raise AcrfError(f"{root}: holds no TextGrid, ELAN or text files to score. Check the path.{details}")
    rows, files, unpaired = score_texts(ours, theirs)
    if not files:
        raise _nothing_in_common(reference, result, list(ours), list(theirs))
    missing = f"{len(unpaired)} references have no result, and their words count as missing: "
    return Scores(files, {}, rows, [missing + name_some(path.stem for path in unpaired)] * bool(unpaired), problems)


def _nothing_in_common(reference: Path, result: Path, ours: list[Path], theirs: list[Path]) -> AcrfError:
    names = [name_some((path.stem for path in paths), 3) for paths in (ours, theirs)]
    return AcrfError(f"{reference} has {names[0]}, but {result} has {names[1]}. Give each pair the same name.")
