"""Write the measured figures into the manual's pages.

Usage: python docs/site/figures.py [NAME=FILE ...]
Each FILE, which a run or a measuring script wrote, is first kept as docs/figures/NAME.json.

A page has `<!-- figures: KEY -->` and `<!-- end -->` around a passage. Its text is that of KEY in
docs/figures/passages.toml, in which `{NAME/a/b}` stands for the value under the keys `a` and `b` of NAME.json.
"""

import json
import re
import sys
import tomllib
from functools import reduce
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "docs" / "figures"
PASSAGE = re.compile(r"(<!-- figures: ([\w-]+) -->\n).*?(?=<!-- end -->)", re.S)
FIELD = re.compile(r"\{([^{}]+?)(?::(,?\.\d[f%]))?\}")


def kept(measured: Any) -> dict[str, Any]:
    """The figures by name, without the places of files."""
    if isinstance(measured, list) and "unit" in measured[0]:  # the benchmark's rows
        return {row.pop("name"): row | {"ratio": row["theirs"] / row["ours"]} for row in measured}
    if isinstance(measured, list):  # a paper's
        return {row.pop("system"): row for row in measured}
    if "stages" not in measured:
        return measured
    figures: dict[str, Any] = {"stages": {row["name"]: row for row in measured["stages"]}}
    for row in measured["results"]:
        rates = {row["unit"]: row["error_rate"], "letter": row.get("letter_error_rate")}
        by_set = figures.setdefault(row["system"], {}).setdefault(row["set"], {})
        by_set |= {unit: rate for unit, rate in rates.items() if rate is not None}
    return figures


def figure(field: re.Match[str]) -> str:
    name, *keys = field[1].split("/")
    figures = json.loads((FIGURES / f"{name}.json").read_text("utf-8"))
    try:
        value = reduce(lambda within, key: within[int(key) if isinstance(within, list) else key], keys, figures)
    except KeyError:
        raise SystemExit(
            f"{FIGURES / name}.json: has no {'/'.join(keys)}. Measure it, or change the passage."
        ) from None
    return value if isinstance(value, str) else format(value, "z" + (field[2] or ".1f")).replace("-", "−")


def pages() -> dict[Path, str]:
    """The text that each page with figures should have."""
    passages = tomllib.loads((FIGURES / "passages.toml").read_text("utf-8"))
    texts = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
    return {
        path: PASSAGE.sub(lambda found: f"{found[1]}\n{FIELD.sub(figure, passages[found[2]])}\n", text)
        for path, text in texts.items()
        if PASSAGE.search(text)
    }


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        name, _, file = argument.partition("=")
        text = json.dumps(kept(json.loads(Path(file).read_text("utf-8"))), indent=1, ensure_ascii=False)
        (FIGURES / f"{name}.json").write_text(f"{text}\n", "utf-8", newline="\n")
    for page, content in pages().items():
        page.write_text(content, encoding="utf-8", newline="\n")
        print(f"Wrote {page}")
