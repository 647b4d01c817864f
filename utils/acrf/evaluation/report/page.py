"""`exp/report.html`: one file, with no script and nothing to fetch."""

from collections import Counter
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from acrf.evaluation.report import text
from acrf.evaluation.report.charts import Point, bar_chart, line_chart
from acrf.evaluation.report.figures import RATE_NAMES, Scores, errors_of
from acrf.pipeline.record import Record
from acrf.search.edit_distance import align_tokens

_WORST = 10  # utterances shown
_MOST_SPEAKERS = 30
_GAP = "∅"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2430; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d9dee6 } p { overflow-wrap: anywhere }
.row { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1.2rem 2rem }
figure { margin: 0 } figcaption { font-weight: 600 } .scroll { overflow-x: auto }
svg text { font-size: 12px; fill: #4a5568 } .grid { stroke: #e4e8ee } .whisker { stroke: #1d2430; fill: none }
svg .s0 { fill: #5b93d3; stroke: #5b93d3 } svg .s1 { fill: #d9772b; stroke: #d9772b }
svg text.s0, svg text.s1 { stroke: none; font-weight: 600 } svg .line { fill: none; stroke-width: 2 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .5rem; white-space: nowrap; text-align: right; border-bottom: 1px solid #e4e8ee }
tr > :first-child { text-align: left }
.matrix th, .matrix td { padding: 0; min-width: 19px; height: 17px; font-size: 9px; text-align: center; border: 0 }
del { background: #fbdcdc } ins { background: #d8efd9; text-decoration: none }
"""


def html_report(
    results: text.Results, scores: Scores, records: Mapping[str, Record], speakers: Mapping[str, str]
) -> str:
    part = text.reported_set(results)
    best = {
        unit: scores[key]["utterances"]
        for unit, s in sorted(results["best"].items())
        if (key := (s, part, unit)) in scores
    }
    tables = (text.rate_table(results), text.gain_table(results), text.boundary_table(results))
    times = [(f"{row['stage']} {row['name']}", row["wall_seconds"], ()) for row in results["stages"]]
    sections = {
        "Error rate by stage": _row(*_rate_charts(results, part), *map(_table, tables)),
        "Training curves": _row(*_training_curves(records)),
        "ACRF context and size": _row(*_context_charts(records)),
        f"Phone confusions on {part}": _confusions(best.get("phone", [])),
        f"Errors by speaker on {part}": _row(*(_by_speaker(unit, rows, speakers) for unit, rows in best.items())),
        f"Worst utterances on {part}": _worst(best.get("word") or best.get("phone", [])),
        "Time by stage": _row(bar_chart("Wall seconds", times, 0), _table(text.time_table(results))),
    }
    title = escape(f"acrf on {results['corpus']}")
    summary = f"<p><b>{escape(text.last_line(results))}</b></p><p>{escape(' '.join(text.remarks(results)))}</p>"
    body = "\n".join(f"<h2>{escape(name)}</h2>\n{content}" for name, content in sections.items() if content)
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n{summary}\n{body}\n</html>\n"
    )


def _row(*items: str) -> str:
    return f'<div class="row">{"".join(items)}</div>' if any(items) else ""


def _table(table: text.Table) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in table[0])
    rows = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in table[1:])
    return f'<div class="scroll"><table><tr>{head}</tr>{rows}</table></div>' if rows else ""


def _rate_charts(results: text.Results, part: str) -> Iterator[str]:
    for unit, name in ((unit, RATE_NAMES[unit]) for unit in ("phone", "word")):
        rows = [row for row in results["results"] if (row["set"], row["unit"]) == (part, unit)]
        yield bar_chart(
            f"{name} on {part}, %, with 95 % intervals", [(r["system"], r["error_rate"], r["interval"]) for r in rows]
        )


def _curve(record: Record, key: str) -> list[Point]:
    return list(enumerate((figures[key] for figures in record.history if key in figures), 1))


def _training_curves(records: Mapping[str, Record]) -> Iterator[str]:
    curves = {
        "log-likelihood a frame": {"train": "log_likelihood"},
        "expected phone accuracy": {"train": "expected_accuracy"},
        "AIS, log probability a frame": {"train, before": "train_log_probability", "dev, after": "dev_log_probability"},
        "tied states, log probability a frame": {"dev": "dev_state_log_probability"},
    }
    for record in records.values():
        for title, keys in curves.items():
            series = {name: points for name, key in keys.items() if len(points := _curve(record, key)) > 1}
            yield line_chart(f"{record.name}: {title}", "iteration", series)


def _context_charts(records: Mapping[str, Record]) -> Iterator[str]:
    for record in records.values():
        for title, key in (
            ("PER against context width, %", "dev_phone_error_rate"),
            ("active parameters", "parameters"),
        ):
            points = {figures["context"]: figures[key] for figures in record.history if key in figures}
            name = "monophone-state part" + " on dev" * key.startswith("dev")
            yield line_chart(f"{record.name}: {title}", "frames on either side", {name: list(points.items())})


def _pairs(row: dict[str, Any]) -> list[tuple[str | None, str | None]]:
    said, heard = row["reference"].split(), row["hypothesis"].split()
    return [(said[r] if r >= 0 else None, heard[h] if h >= 0 else None) for r, h in align_tokens(said, heard)]


def _confusions(rows: list[dict[str, Any]]) -> str:
    counts = Counter((said or _GAP, heard or _GAP) for row in rows for said, heard in _pairs(row))
    phones = [*sorted({phone for pair in counts for phone in pair} - {_GAP}), _GAP]
    most = max((count for (said, heard), count in counts.items() if said != heard), default=1)

    def cell(said: str, heard: str) -> str:
        count = counts[said, heard]
        if said == heard or not count:
            return '<td style="background:#eee"></td>' if said == heard else "<td></td>"
        hint = escape(f"{said} heard as {heard}: {count}")
        return f'<td title="{hint}" style="background:rgba(217,119,43,{(count / most) ** 0.6:.2f})">{count}</td>'

    head = "".join(f"<th>{escape(phone)}</th>" for phone in ["", *phones])
    body = "".join(f"<tr><th>{escape(said)}</th>{''.join(cell(said, h) for h in phones)}</tr>" for said in phones)
    key = f"<p>A row is what was said and a column what was heard; {_GAP} is nothing. Only errors are shown.</p>"
    return f'{key}<div class="scroll"><table class="matrix"><tr>{head}</tr>{body}</table></div>' if rows else ""


def _by_speaker(unit: str, rows: list[dict[str, Any]], speakers: Mapping[str, str]) -> str:
    errors, tokens = Counter[str](), Counter[str]()
    for row in rows:
        errors[speakers[row["id"]]] += errors_of(row)
        tokens[speakers[row["id"]]] += row["tokens"]
    bars = sorted(((name, 100 * errors[name] / max(tokens[name], 1), ()) for name in tokens), key=lambda bar: -bar[1])
    return bar_chart(f"{RATE_NAMES[unit]}, %, worst first", bars[:_MOST_SPEAKERS])


def _worst(rows: list[dict[str, Any]]) -> str:
    shown = ["<p><del>Said but not heard</del>; <ins>heard but not said</ins>.</p>"] if rows else []
    for row in sorted(rows, key=lambda row: -errors_of(row) / (row["tokens"] + 5))[:_WORST]:
        marked = (
            escape(said or "")
            if said == heard
            else " ".join(f"<{tag}>{escape(token)}</{tag}>" for tag, token in (("del", said), ("ins", heard)) if token)
            for said, heard in _pairs(row)
        )
        shown.append(
            f"<p><b>{escape(row['id'])}</b>, {errors_of(row)} errors in {row['tokens']}<br>{' '.join(marked)}</p>"
        )
    return "".join(shown)
