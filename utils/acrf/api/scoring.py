"""Scoring alignments or transcripts against references."""

from collections.abc import Sequence
from pathlib import Path

from acrf.api.arguments import several
from acrf.errors import AcrfError
from acrf.evaluation.boundary_scores import plot_errors
from acrf.evaluation.file_scores import Scores, score_boundaries, score_text
from acrf.io.paths import PathLike


def score(
    reference: PathLike,
    result: PathLike,
    *,
    text: bool = False,
    tiers: Sequence[str] = (),
    encoding: str = "",
    plot: PathLike | None = None,
) -> Scores:
    """Boundary errors, if both have word or phone tiers; or else, and with `text`, error rates.

    `tiers` are those that hold the text. `plot` is a .png, .pdf or .svg file for the boundary errors.
    """
    reference = Path(reference)
    result = Path(result)
    for path in (reference, result):
        if not path.exists():
            raise AcrfError(f"{path}: no such file or folder. Check the path.")
    scores = None if text else score_boundaries(reference, result, encoding)
    if plot and not scores:
        raise AcrfError("only boundary errors can be plotted. Give files with tiers `words` or `phones` on both sides.")
    if plot and scores:
        plot_errors(scores.boundaries, Path(plot))
    return scores or score_text(reference, result, several(tiers), encoding)
