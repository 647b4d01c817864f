"""Each command: from its arguments to a Python call, and from the result to what is printed."""

import sys
from argparse import Namespace
from functools import partial
from textwrap import shorten
from typing import Any

import acrf
from acrf.errors import AcrfError, name_some

_SHOWN = 5  # files named as most in need of a look
_LANGUAGE = "lexicon extra_lexicon letters language phone_map encoding"
_THRESHOLDS = "beam vad_threshold min_pause"


def complain(message: object) -> None:
    print(f"acrf: {message}", file=sys.stderr, flush=True)


def _work_options(arguments: Namespace) -> dict[str, Any]:
    from acrf.workdir.settings import parse_assignments

    names = "corpus work lexicon lm text untranscribed encoder start_from conf cluster run_pipes recipe"
    options = _taken(arguments, names)
    settings = parse_assignments(arguments.set)
    settings |= {"corpus.tiers": arguments.tiers} if arguments.tiers else {}
    settings |= {"corpus.track": arguments.track} if arguments.track else {}
    return options | {"settings": settings, "jobs": arguments.nj}


def _taken(arguments: Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names.split()}


def run(arguments: Namespace) -> None:
    acrf.run(stage=arguments.stage, stop_stage=arguments.stop_stage, **_work_options(arguments))


def step(arguments: Namespace) -> None:
    acrf.step(arguments.script, source=arguments.source, name=arguments.name, **_work_options(arguments))


def paper(arguments: Namespace) -> None:
    from acrf.api.recipe import paper

    paper(arguments.script, arguments.quick, **_taken(arguments, "seeds claims_only"), **_work_options(arguments))


def init(arguments: Namespace) -> None:
    acrf.init(folder := arguments.folder)
    start = f"acrf run --recipe {folder}" if sys.platform == "win32" else folder / "run.sh"
    print(f"The recipe is in {folder}. Edit its conf/ and steps/, then: {start} --corpus DIR")


def transcribe(arguments: Namespace) -> int:
    from acrf.io.audio import find_audio

    model = acrf.load(arguments.model, **_taken(arguments, f"{_LANGUAGE} lm encoder inventory"))
    form = arguments.format
    if not arguments.output and form not in ("text", "ctm", "json"):
        files = {file for path in arguments.audio for file in (find_audio(path) if path.is_dir() else [path])}
        if form not in ("srt", "vtt") or len(files) > 1:
            raise AcrfError(f"--format {form} makes a file for each recording. Name a folder with --output.")

    def show(result: "acrf.Transcript | AcrfError") -> None:
        if isinstance(result, AcrfError):
            complain(f"skipped: {result}")
        elif not arguments.output:
            print(result.text_for(form, None), end="", flush=True)

    options = _taken(
        arguments, f"output format phones n_best index speakers utt2spk channel track num_speakers {_THRESHOLDS}"
    )
    batch = model.transcribe_files(arguments.audio, **options, jobs=arguments.nj, on_result=show)
    if arguments.output and batch.results:
        print(f"Wrote the transcripts into {arguments.output}.")
    if failed := len(batch.errors):
        complain(f"{failed} of {failed + len(batch.results)} files could not be transcribed.")
    return int(failed > 0)


def align(arguments: Namespace) -> int:
    from acrf.writing.letters_file import learnt_letters_note

    def show(result: "acrf.Alignment | AcrfError") -> None:
        if isinstance(result, AcrfError):
            complain(f"skipped: {result}")

    model = acrf.load(arguments.model, **_taken(arguments, f"{_LANGUAGE} rules"))
    names = f"corpus output cut match stress format tiers speakers utt2spk channel track run_pipes {_THRESHOLDS}"
    options = _taken(arguments, names)
    batch = model.align_corpus(**options, jobs=arguments.nj, on_result=show)
    reviews = batch.review
    for review in (doubted := [review for review in reviews if review.problem])[:_SHOWN]:
        complain(f"warning: {review.name}: {shorten(review.problem, 300)}")
    if doubted:
        complain(f"warning: text and sound disagree somewhere in {len(doubted)} of the files: see review.csv")
    if batch.tiers:
        print(batch.tiers)
    digits = "012" if batch.options.stress else ""  # where stress is asked for, its digits make no other phones
    if batch.letters:
        print(learnt_letters_note(arguments.output / "letters.tsv"))
    elif any(found != (own.rstrip(digits),) for own, found in batch.phone_map.items()):
        listing = arguments.output / "phone_map.csv"
        print(f"The model's phones stand in for yours as in {listing}. To change that, edit it and use --phone-map.")
    counts = f"{len(batch.errors)} skipped; {len(batch.missing_words)} words guessed"
    print(f"Aligned {len(batch.results)} files into {arguments.output}; {counts}.")
    if doubtful := [review.name for review in reviews[:_SHOWN]]:
        print(f"Most in need of a look (all are ranked in review.csv): {', '.join(doubtful)}")
    return int(bool(batch.errors) or bool(batch.mismatches))


def review(arguments: Namespace) -> None:
    from acrf.review import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        complain("every edit is saved at once. Press Ctrl-C to stop.")

    results = acrf.open_results(**_taken(arguments, "folder audio model lexicon"))
    serve(results, port=arguments.port, browser=not arguments.no_browser, on_ready=announce)


def search(arguments: Namespace) -> None:
    results = acrf.open_results(**_taken(arguments, "folder audio model lexicon"))
    hits = results.search(*arguments.queries)
    if arguments.format == "csv":
        print(results.to_csv(hits).removeprefix("\ufeff"), end="")
    else:
        print("".join(f"{hit}\n" for hit in hits), end="")
    if arguments.clips:
        results.write_clips(hits, arguments.clips, margin=arguments.margin)
    if not hits:
        complain("nothing was found.")


def adapt(arguments: Namespace) -> int:
    options = f"model corpus output reference {_LANGUAGE} tiers speakers utt2spk channel"
    adapted = acrf.adapt(
        **_taken(arguments, f"{options} track run_pipes"), jobs=arguments.nj, on_progress=partial(print, flush=True)
    )
    for problem in adapted.problems:
        complain(f"skipped: {problem}")
    print(adapted)
    return int(bool(adapted.problems))


def score(arguments: Namespace) -> int:
    scores = acrf.score(**_taken(arguments, "reference result text tiers encoding plot"))
    print(scores.to_json() if arguments.json else scores)
    for line in [*(f"warning: {warning}" for warning in scores.warnings), *scores.problems]:
        complain(line)
    return int(bool(scores.problems))


def validate(arguments: Namespace) -> int:
    found = acrf.validate(**_taken(arguments, "corpus lexicon lm encoding run_pipes tiers track writing"))
    print("".join(f"{problem}\n" for problem in found.problems), end="")
    if found.tiers:
        print(found.tiers)
    print("".join(f"{line}\n" for line in (found.text.lines() if found.text else ())), end="")
    if missing := found.missing_words:
        print(f"Note: {len(missing)} words are not in the lexicon, and will be guessed: {name_some(missing)}")
    print(f"{arguments.corpus}: {found.utterances} utterances read, {len(found.problems)} problems.")
    return int(bool(found.problems))


def fix(arguments: Namespace) -> None:
    repair = acrf.fix(arguments.corpus, encoding=arguments.encoding)
    print("".join(f"dropped: {problem}\n" for problem in repair.dropped), end="")
    outcome = f"The old files are in {repair.backup}." if repair.backup else "Nothing needed changing."
    print(f"{arguments.corpus}: kept {repair.kept} of {repair.listed} utterances. {outcome}")


def inspect(arguments: Namespace) -> None:
    print(acrf.inspect(arguments.path, arguments.utterance, plot=arguments.plot))


def export(arguments: Namespace) -> None:
    paths, scale = acrf.export(**_taken(arguments, "kind system output data phones"))
    print(f"Wrote {', '.join(map(str, paths))}")
    if arguments.kind in ("scores", "lattices"):
        print(f"Use an acoustic scale of {scale:.4f}.")


def import_(arguments: Namespace) -> None:
    acrf.import_(arguments.kind, arguments.input, arguments.output)
    print(f"Wrote {arguments.output}")
