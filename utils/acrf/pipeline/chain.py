"""Running steps in order. The chain is the numbered files of the recipe's steps/ folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.pipeline.edits import clear, keep_edits
from acrf.pipeline.execution import execute
from acrf.pipeline.planning import new_record, plan_step
from acrf.pipeline.record import read_record
from acrf.pipeline.relocation import follow_moves
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step, is_enabled, load_script, numbered_steps
from acrf.workdir.work import Work


def run_chain(
    work: Work, workers: int, first: int | None = None, last: int | None = None, *, inner: bool = False
) -> None:
    """Stages from `first` run afresh. Without it, finished stages are skipped and an interrupted one resumes.

    An `inner` run only serves a step of another, so its steps have no last word.
    """
    steps = numbered_steps(work.recipe)
    for number in filter(None, (first, last)):
        if number not in steps:
            raise AcrfError(f"there is no stage {number}. Stages run from {min(steps)} to {max(steps)}.")
    if first is not None and last is not None and first > last:
        raise AcrfError(f"--stage {first} comes after --stop-stage {last}. Swap them.")
    with work.locked():
        follow_moves(work)
        for number, path in steps.items():
            if (first or 0) <= number and (last is None or number <= last):
                script: Any = load_script(path)
                if inner:
                    script.STEP = replace(script.STEP, when_done=lambda _: None)
                run_script(work, script, workers, number, afresh=first is not None, skip_done=first is None)


def run_step(work: Work, path: Path, workers: int, source: str | None = None, name: str | None = None) -> None:
    """One step alone. It resumes if it was interrupted, and otherwise starts afresh.

    Under another `name` it is an experiment on the side, and its settings are not remembered.
    """
    if name is not None:
        taken = read_record(work.exp, name)
        if not name.replace("-", "_").isidentifier() or (taken and taken.stage is not None):
            raise AcrfError(f"--name {name}: use letters, digits, - and _, and not the name of a stage.")
    with work.locked():
        follow_moves(work)
        number = int(path.name[:2]) if path.name[:2].isdigit() and name is None else None
        run_script(work, load_script(path), workers, number, skip_done=False, source=source, name=name)


def run_script(
    work: Work, script: Any, workers: int, number: int | None = None, afresh: bool = False, skip_done: bool = True,
    source: str | None = None, name: str | None = None,
) -> None:  # fmt: skip
    """`script` has a `STEP` and a `main`. `number` is its place in the chain, if it runs as part of it."""
    step: Step = script.STEP
    title = (script.__doc__ or step.name).split("\n")[0].rstrip(".")
    if number is not None and not is_enabled(work.settings, step.name):
        work.remember()
        say(f"{title} (switched off)")
        return
    if number is not None:
        work.remember()
    # Helpers are slow, so they are not done afresh unless they must be. An experiment never replaces what one made.
    for made, helper in step.helpers(work).items():
        if number is not None or read_record(work.exp, made) is None:
            run_script(work, load_script(work.recipe / "steps" / f"{helper}.py"), workers)
    source = source or next((earlier for earlier in step.after if is_enabled(work.settings, earlier)), None)
    wanted = new_record(work, step, name or step.name, number, source)
    action, record, old, remark = plan_step(work, step, wanted, afresh, skip_done)
    say(f"{title} ({remark})" if remark else title)
    if action != "skip":
        for path, copy in keep_edits(work, old).items() if old else ():
            say(f"  {path}: is not as acrf wrote it, and may be replaced. Your version is now {copy}")
        if old and action != "resume":
            clear(work.exp / old.name, old)
        execute(script.main, Stage(work, record, source, workers, afresh or action == "repeat"))
    step.when_done(work)
