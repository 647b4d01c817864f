"""Time `acrf review` in Chromium, on a three-hour recording and on 5,000 files, beside Praat on the first.

Usage: .venv/bin/python local/review_check.py CORPUS_DIR SCRATCH_DIR
CORPUS_DIR has English recordings with their transcripts. They are aligned once, and then repeated to make up the size.
It needs the `test` extra, and the programs chromium and praat.
"""

import shutil
import subprocess
import sys
import time
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil
import soundfile
from playwright.sync_api import Browser, Page, sync_playwright

import acrf
from acrf.batch.draft import Draft, Layout, Phrase, read_draft, state_file, write_draft
from acrf.batch.draft_tiers import with_phrases
from acrf.correcting.edits import retimed
from acrf.io.annotation import Annotation
from acrf.io.audio import Clip, read_audio
from acrf.io.files import digest, write_text
from acrf.io.textgrid import textgrid_text

HOURS = 3
FILES = 5000
RATE = 16000
TRIALS = 20
# Sets the view, and resolves once its picture and its tiers are both on the page.
SHOW = """async ([start, end]) => {
    const { setView, state } = await import("./state.js");
    const { loadTiers } = await import("./document.js");
    const began = performance.now();
    setView(start, end);
    await loadTiers();
    const wanted = `${state.recording.name} ${state.view.start} ${state.view.end}`;
    while (document.getElementById("timeline").dataset.drawn !== wanted) await new Promise((r) => setTimeout(r, 2));
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""
OPEN = """async (number) => {
    const { open } = await import("./document.js");
    const { recordings } = await import("./list.js");
    const began = performance.now();
    const { name } = recordings[number % recordings.length];
    await open(name, (phrases) => phrases[number % phrases.length]);
    const { dataset } = document.getElementById("timeline");
    const { view } = (await import("./state.js")).state;
    while (dataset.drawn !== `${name} ${view.start} ${view.end}`) await new Promise((r) => setTimeout(r, 2));
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""
EDIT = """async () => {
    const { currentPhrase } = await import("./state.js");
    const { edit } = await import("./document.js");
    const began = performance.now();
    await edit("set_text", currentPhrase(), { text: currentPhrase().text.replace(/^\\S+/, "well") });
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""


def write_result(folder: Path, name: str, draft: Draft) -> None:
    annotation, layout = with_phrases(
        Annotation([], 0, draft.header.duration), draft.phrases, Layout({}, []), draft.header
    )
    write_text(path := folder / f"{name}.TextGrid", textgrid_text(annotation))
    write_draft(folder, name, Draft(replace(draft.header, file=path.name, digest=digest(path)), layout, draft.phrases))


def shifted(phrase: Phrase, seconds: float) -> Phrase:
    def later(time: float) -> float:
        return round(time + seconds, 4)

    words = tuple(retimed(word, later) for word in phrase.words)
    return phrase._replace(start=later(phrase.start), end=later(phrase.end), words=words, doubts=())


def make_results(corpus: Path, scratch: Path) -> None:
    names = acrf.load("english").align_corpus(corpus, scratch / "once").results
    drafts = [read_draft(state_file(scratch / "once", name, ".json")) for name in names]
    for number, draft in enumerate(islice(cycle(drafts), FILES)):
        write_result(scratch / "many", f"{number:04d}", draft)
    phrases: list[Phrase] = []
    sounds = [read_audio(Clip(draft.header.paths["audio"]), RATE) for draft in drafts]
    with soundfile.SoundFile(scratch / "long.flac", "w", RATE, 1) as audio:
        for draft, samples in cycle(zip(drafts, sounds)):
            if (clock := audio.frames / RATE) > 3600 * HOURS:
                break
            phrases += [shifted(phrase, clock) for phrase in draft.phrases]
            audio.write(np.append(samples, np.zeros(RATE // 100)).clip(-1, 1))
    header = replace(draft.header, duration=clock, paths=draft.header.paths | {"audio": scratch / "long.flac"})
    write_result(scratch / "long", "long", Draft(header, draft.layout, phrases))


def summary(milliseconds: list[float]) -> str:
    return f"median {np.median(milliseconds):.0f} ms, slowest {max(milliseconds):.0f} ms"


def time_work(page: Page, duration: float) -> None:
    random = np.random.default_rng(0)
    page.wait_for_timeout(3000)  # a person looks first, while the model loads
    print("  to another phrase:", summary([page.evaluate(OPEN, int(n)) for n in random.integers(FILES, size=TRIALS)]))
    widths = np.exp(random.uniform(np.log(0.1), np.log(duration), 2 * TRIALS))
    starts = random.uniform(0, duration - widths)
    print(
        "  jump and zoom:", summary([page.evaluate(SHOW, [a, a + w]) for a, w in zip(starts.tolist(), widths.tolist())])
    )
    edits = []
    for number in random.integers(FILES, size=TRIALS):
        page.evaluate(OPEN, int(number))
        page.wait_for_timeout(2000)  # and listens, and types
        edits.append(page.evaluate(EDIT))
    print("  aligning an edited phrase:", summary(edits))


def time_review(browser: Browser, results: Path, duration: float) -> None:
    """On a copy, since it is edited."""
    copy = results.with_name(f"{results.name}-edited")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(results, copy)
    page = browser.new_page(viewport={"width": 1400, "height": 850})
    began = time.perf_counter()
    command = [sys.executable, "-m", "acrf", "review", str(copy), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout
        try:
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector("#timeline[data-drawn]")
            print(f"{results.name}\n  first picture: {time.perf_counter() - began:.2f} s")
            time_work(page, duration)
            status = Path(f"/proc/{server.pid}/status")
            peak = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else 0
            print(f"  memory: {max(peak * 1024, psutil.Process(server.pid).memory_info().rss) / 1e6:.0f} MB")
        finally:
            page.close()
            server.terminate()


def time_praat(scratch: Path) -> None:
    opening = f'Open long sound file: "{scratch}/long.flac"\nRead from file: "{scratch}/long/long.TextGrid"\n'
    scripts = {"opens the same": opening, "and saves the TextGrid": f'{opening}Save as text file: "{scratch}/saved"\n'}
    for label, script in scripts.items():
        write_text(scratch / "script.praat", script)
        began = time.perf_counter()
        subprocess.run(["praat", "--run", scratch / "script.praat"], check=True)
        print(f"  Praat, with no window, {label}: {time.perf_counter() - began:.2f} s")


def main(corpus: Path, scratch: Path) -> None:
    if not (scratch / "long").exists():
        make_results(corpus, scratch)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        time_review(browser, scratch / "long", 3600 * HOURS)
        time_praat(scratch)
        time_review(browser, scratch / "many", 3)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]).absolute())
