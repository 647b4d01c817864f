"""`exp/RESULTS.md`, and the tables and sentences that the HTML report shares with it."""

from typing import Any

from acrf.evaluation.report.figures import RATE_NAMES, rates_in

Table = list[list[str]]  # the first row is the heading
Results = dict[str, Any]  # as in results.json


def reported_set(results: Results) -> str:
    return "test" if any(row["set"] == "test" for row in results["results"]) else "dev"


def remarks(results: Results) -> list[str]:
    said = []
    if results["synthetic"]:
        said.append("This is synthetic speech, so these figures say nothing about real speech.")
    if any(row["system"] == "acrf" for row in results["results"]):
        said += [
            f"The ACRF did not win on dev for {unit}s, so final.h5 holds {system} for them."
            for unit, system in results["best"].items()
            if system != "acrf"
        ]
    said += [
        f"Word confidences have a normalised cross entropy of {row['confidence_nce']} on {row['set']}."
        for row in results["results"]
        if "confidence_nce" in row and (row["system"], row["set"]) == (results["best"]["word"], reported_set(results))
    ]
    if results.get("packed", results["best"]) != results["best"]:
        said.append("final.h5 holds with_dev: acrf after it has learnt from dev too, so dev can no longer test it.")
    return [*said, f"Alignment uses {results['aligner']}."]


def last_line(results: Results) -> str:
    part = reported_set(results)
    best = results["packed" if part == "test" and "packed" in results else "best"]
    rates = [
        f"{RATE_NAMES[unit]} {rate:.1f} % ({row['system']})"
        for row in results["results"]
        if row["set"] == part and row["system"] == best[row["unit"]]
        for unit, rate in rates_in(row).items()
    ]
    synthetic = ", synthetic speech" if results["synthetic"] else ""
    return f"Best system on {part}{synthetic}: {', '.join(sorted(rates))}. Model: {results['model']}"


def rate_table(results: Results) -> Table:
    cells = {(r["system"], u, r["set"]): f"{rate:.1f}" for r in results["results"] for u, rate in rates_in(r).items()}
    systems = dict.fromkeys(key[0] for key in cells)
    columns = sorted({key[1:] for key in cells}, key=lambda column: ([*RATE_NAMES].index(column[0]), column[1]))
    rows = [[system, *(cells.get((system, *column), "") for column in columns)] for system in systems]
    return [["System", *(f"{RATE_NAMES[unit]} {part}" for unit, part in columns)], *rows]


def gain_table(results: Results) -> Table:
    rows = [
        [
            r["system"],
            r["gain_over"],
            RATE_NAMES[r["unit"]],
            f"{r['gain']:+.2f}",
            "{:+.2f} to {:+.2f}".format(*r["gain_interval"]),
        ]
        for r in sorted(results["results"], key=lambda row: row["unit"])
        if "gain" in r and r["set"] == reported_set(results)
    ]
    return [["System", "Against", "Rate", "Gain", "95 % interval"], *rows]


def boundary_table(results: Results) -> Table:
    rows = [
        [r["system"], r["set"], f"{r['within_20_ms']:.1f}", f"{r['mean_error_ms']:.1f}"] for r in results["boundaries"]
    ]
    return [["System", "Set", "Within 20 ms, %", "Mean error, ms"], *rows]


def time_table(results: Results) -> Table:
    keys = ("wall_seconds", "cpu_seconds", "peak_rss_mb", "warnings")
    rows = [[f"{r['stage']} {r['name']}", *(f"{r[key]:.0f}" for key in keys)] for r in results["stages"]]
    return [["Stage", "Wall s", "CPU s", "Peak MB a process", "Warnings"], *rows]


def markdown_table(table: Table) -> str:
    widths = [max(3, *map(len, column)) for column in zip(*table)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    return "\n".join("| " + " | ".join(cell.ljust(w) for cell, w in zip(row, widths)) + " |" for row in rows)


def markdown(results: Results) -> str:
    sections = {
        "Error rates, %": rate_table(results),
        f"Each system's gain on {reported_set(results)} (paired bootstrap over utterances)": gain_table(results),
        "Each system's phone boundaries, before they are refined, against the corpus's own": boundary_table(results),
        "Time and memory": time_table(results),
    }
    parts = [f"## {title}\n\n{markdown_table(table)}" for title, table in sections.items() if len(table) > 1]
    return "\n\n".join([f"# Results on {results['corpus']}", *parts, *remarks(results), last_line(results)]) + "\n"
