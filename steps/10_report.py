#!/usr/bin/env python3
"""Stage 10: report the results, and pack the best system into one file.

Reads   exp/*/decode_*/, exp/*/stage.json
Writes  exp/RESULTS.md, exp/results.json, exp/report.html, exp/final.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from typing import Any

import numpy as np

from acrf.errors import AcrfError
from acrf.evaluation.boundaries import boundary_errors
from acrf.evaluation.error_rates import all_scores, decoded_systems
from acrf.evaluation.finished import speech_of
from acrf.evaluation.report import figures, text
from acrf.evaluation.report.page import html_report
from acrf.features.vad import Detector
from acrf.io import store
from acrf.io.arpa import LanguageModel, read_arpa
from acrf.io.data_dir import read_speakers
from acrf.io.files import write_json, write_text
from acrf.io.hdf5 import FORMAT_VERSION
from acrf.io.text import read_json
from acrf.lang.decoding_graph import DecodingGraph
from acrf.pipeline.record import all_records, read_record, why_not_done
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step, is_enabled
from acrf.prepare.language import trained_writing
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.system.recogniser import Decoding, Recogniser
from acrf.training.pronunciations import decoding_lexicon
from acrf.workdir.notes import Notes
from acrf.workdir.work import Work

WITH_DEV = "with_dev"


def helpers(work: Work) -> dict[str, str]:
    """A dev set that the user made stays unseen, since they may go on using it."""
    data = read_record(work.exp, "data")
    if data and "dev" in data.notes.get("held_out", ()) and "acrf" in figures.best_systems(all_scores(work)).values():
        return {WITH_DEV: "learn_from_dev"}
    return {}


STEP = Step("report", needs=lambda _: ["decode"], when_done=lambda work: show_results(work), helpers=helpers)


def main(stage: Stage) -> None:
    work = stage.work
    scores = all_scores(work)
    if not (best := figures.best_systems(scores)):
        raise AcrfError(f"{work.exp}: nothing has been decoded. Name a system that is switched on in decode.systems.")
    boundaries = measure_boundaries(stage)
    # The best ML model aligns. It is quick, and the later ones place boundaries no better.
    aligner = next(
        name for name in ("sat", "tied", "mono") if is_enabled(work.settings, name) and not why_not_done(work, name)
    )
    store.save(stage.own("final.h5", at_top=True), pack(stage, best, aligner))

    stage.save_record()
    records = {r.name: r for r in all_records(work.exp) if is_enabled(work.settings, r.name)}
    corpus = records["data"].notes if "data" in records else Notes()
    results = {
        "format_version": FORMAT_VERSION,
        "corpus": corpus.get("corpus", "data"),
        "synthetic": corpus.get("synthetic", False),
        "model": str(work.exp / "final.h5"),
        "best": best,
        "packed": {unit: packed_name(stage, system) for unit, system in best.items()},
        "aligner": aligner,
        "results": figures.result_rows(scores, records),
        "boundaries": boundaries,
        "stages": figures.stage_rows(records),
    }
    speakers = read_speakers(work.data / text.reported_set(results))
    write_json(stage.own("results.json", at_top=True), results)
    write_text(stage.own("RESULTS.md", at_top=True), text.markdown(results))
    write_text(stage.own("report.html", at_top=True), html_report(results, scores, records, speakers))


def measure_boundaries(stage: Stage) -> list[dict[str, Any]]:
    rows = []
    for part in ("dev", "test"):
        known = stage.work.data / part / "phones.ctm"
        for system in decoded_systems(stage.work) if known.exists() else []:
            errors = np.concatenate(
                stage.run(boundary_errors, speech_of(stage.work.exp / system, part), known, part=part)
            )
            if len(errors):
                share, mean = round(100 * (errors <= 0.02).mean(), 2), round(1000 * errors.mean(), 2)
                rows.append({"system": system, "set": part, "within_20_ms": share, "mean_error_ms": mean})
    return rows


def packed_name(stage: Stage, system: str) -> str:
    return WITH_DEV if system == "acrf" and WITH_DEV in stage.record.inputs else system


def language_model(stage: Stage, name: str) -> LanguageModel:
    if WITH_DEV in stage.record.inputs and (path := stage.work.exp / WITH_DEV / f"{name}.h5").exists():
        return store.load(path, LanguageModel)
    return read_arpa(stage.work.data / "lang" / f"{name}.arpa")


def pack(stage: Stage, best: dict[str, str], aligner: str) -> Recogniser:
    exp, settings = stage.work.exp, stage.settings.decode
    detector, (writing, letters) = exp / "mono" / "detector.h5", trained_writing(exp)
    graphs = exp / (WITH_DEV if WITH_DEV in stage.record.inputs else "decode")
    decodings = {
        unit: Decoding(
            system,
            store.load(graphs / f"graph-{unit}.h5", DecodingGraph),
            store.load(exp / system / "decode_dev" / f"weights.{unit}.h5", Weights),
            settings.phone_beam if unit == "phone" else settings.word_beam,
            settings.lattice_beam,
            settings.most_active,
        )
        for unit, system in sorted(best.items())
    }
    return Recogniser(
        {
            name: store.load(exp / packed_name(stage, name) / "final.h5", System)
            for name in sorted({*best.values(), aligner})
        },
        decodings,
        aligner,
        decoding_lexicon(exp),
        language_model(stage, "words"),
        stage.settings.corpus.keep_stress,
        letters,
        detector=store.load(detector, Detector) if detector.exists() else None,
        writing=writing,
        piece_lm=language_model(stage, "pieces") if stage.notes_of("decode").get("pieces") else None,
    )


def show_results(work: Work) -> None:
    results = read_json(work.exp / "results.json") | {"model": str(work.exp / "final.h5")}  # it may have moved
    say("\n" + text.markdown_table(text.rate_table(results)) + "\n")
    say("\n".join([*text.remarks(results), f"More: {work.exp / 'report.html'}"]))
    if results["synthetic"]:
        say("Next, on real speech: ./run.sh --corpus mini-librispeech (or an4, or a folder of your own).")
    say(text.last_line(results))
