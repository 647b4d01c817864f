"""Write the manual's references from the command line's parser, conf/default.toml and the docstrings.

Usage: python docs/site/reference.py

In docs/reference.md and docs/python.md, it replaces all that follows the comment which names this script.
"""

import argparse
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest import mock

import acrf
from acrf.cli import arguments

ROOT = Path(__file__).resolve().parents[2]
MARK = re.compile(r"<!-- docs/site/reference\.py .*-->\n")
LINE_LENGTH = 100  # of a signature
EXPORTS = "to_textgrid to_eaf to_ctm to_srt to_vtt to_json"
# Classes that users meet, with their public members. An empty text means all that have no underscore in front.
CLASSES = {
    "acrf:Model": "",
    "acrf:Alignment": f"words phones duration confidence guessed doubts variants {EXPORTS}",
    "acrf:Transcript": f"text words duration alternatives segments {EXPORTS}",
    "acrf:Token": "",
    "acrf:Doubt": "",
    "acrf.align.result:Variant": "",
    "acrf:Segment": "",
    "acrf:Alternative": "",
    "acrf:Batch": "",
    "acrf.batch.results:CorpusAlignment": "results errors review missing_words mismatches letters",
    "acrf.batch.review:Review": "name confidence worst start doubts",
    "acrf:Results": "recordings search to_csv write_clips add_word checked_minutes commands close",
    "acrf.correcting.folder:Listed": "",
    "acrf:Document": "phrases path audio duration set_text pronunciations choose_pronunciation move_boundary move_edge "
    "add_phrase remove_phrase split join set_speaker check undo redo refresh",
    "acrf:Phrase": "speaker start end text words checked is_doubtful",
    "acrf.batch.draft:Word": "text start end confidence phones",
    "acrf:Hit": "recording start end confidence context query speaker parts",
    "acrf.api.adapting:Adaptation": "model path minutes new_phones before after problems",
    "acrf.evaluation.file_scores:Scores": "files boundaries text warnings problems",
    "acrf.evaluation.boundary_scores:BoundaryScores": "mean_ms median_ms median_late_ms within boundaries covered "
    "worst_pairs worst_files late_ms",
    "acrf.evaluation.text_scores:TextScores": "error_rate interval tokens substitutions deletions insertions "
    "worst_files",
    "acrf.prepare.validation:Validation": "",
    "acrf.prepare.survey:Survey": "units dropped garbage guess_error",
    "acrf.prepare.repair:Repair": "",
    "acrf.api.exchange:Export": "",
}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def as_prose(text: str) -> str:
    """Plain text from --help or from a comment, with what Markdown would take for markup escaped."""
    return re.sub(r"`[^`]*`|([*<\[])", lambda found: {"<": "&lt;", None: found[0]}.get(found[1], f"\\{found[1]}"), text)


def parser_for(*argv: str) -> argparse.ArgumentParser:
    """The parser that would read this command line."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", lambda parser, _: parser):
        parser: Any = arguments.parse(argv)
    return parser


def command_parsers() -> dict[str, argparse.ArgumentParser]:
    """The parser of each command, by its name."""
    (commands,) = (action for action in parser_for()._actions if isinstance(action, argparse._SubParsersAction))
    return dict(commands.choices)


def spelling_of(action: argparse.Action) -> str:
    """An argument or an option as it is typed, such as `--nj N`."""
    value = "|".join(action.choices) if action.choices else str(action.metavar or action.dest.upper())
    shapes: dict[object, str] = {0: "", "?": f"[{value}]", "+": f"{value}..."}
    return " ".join([*action.option_strings, shapes.get(action.nargs, value)]).strip()


def option_table(actions: Iterable[argparse.Action]) -> str:
    """A row for each argument but --help."""
    rows = []
    for action in actions:
        default = f"(default: {action.default})" if action.choices and action.default else ""
        if action.dest != "help":
            rows.append([f"`{spelling_of(action)}`", as_prose(f"{action.help or ''} {default}".strip())])
    return table(["Argument", "Meaning"], rows)


def commands() -> Iterator[str]:
    """The paragraphs about each command, and about the options that only scripts have."""
    yield "## Commands"
    parsers = command_parsers()
    for name, parser in parsers.items():
        positional = [action for action in parser._actions if not action.option_strings]
        options = [action for action in parser._actions if action.option_strings and action.dest != "help"]
        usage = ["acrf", name, *map(spelling_of, positional)]
        if options:
            usage.append("[options]")
        yield from (f"### acrf {name}", parser.description or "", f"```\n{' '.join(usage)}\n```")
        if described := [action for action in positional if action.help] + options:
            yield option_table(described)
    shared = {action.dest for action in parsers["run"]._actions}
    scripts = {
        "A script in steps/": parser_for("step", str(ROOT / "steps/03_tie_states.py")),
        "A script in local/papers/": parser_for("paper", str(ROOT / "local/papers/paper_acrf.py")),
    }
    for title, parser in scripts.items():
        yield f"### {title}"
        yield "It takes the options of `acrf run`, apart from `--stage`, `--stop-stage` and `--recipe`, and also these."
        yield option_table(action for action in parser._actions if action.dest not in shared)


def settings() -> Iterator[str]:
    """The paragraphs about each section of conf/default.toml."""
    yield "## Settings"
    yield (
        "Settings control [training](training.md#settings). Change one with `--set section.key=value`, or put several "
        "in a file like [conf/default.toml](../conf/default.toml) and give it as `--conf`."
    )
    text = (ROOT / "conf/default.toml").read_text(encoding="utf-8")
    for section, purpose, body in re.findall(r"^\[(\w+)\] *#? *([^\n]*)\n(.*?)(?=^\[|\Z)", text, re.M | re.S):
        lines = re.findall(r"^(\w+) = (.*?)(?: +# (.*))?$", body, re.M)
        rows = [[f"`{section}.{key}`", f"`{default}`", as_prose(comment)] for key, default, comment in lines]
        yield f"### {section}"
        yield f"Where it is used: {as_prose(purpose)}."
        yield table(["Setting", "Default", "Meaning"], rows)


def type_name(annotation: object) -> str:
    """A type without the names of its modules."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b(?:\w+\.)+(?=\w)|~", "", text)


def signature_of(name: str, function: Callable[..., Any]) -> str:
    """How a function is called, with its defaults and the type that it returns."""
    signature = inspect.signature(function)
    parts: list[str] = []
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if callable(parameter.default) and parameter.default is not parameter.empty:
            parts.append(f"{parameter.name}={'print' if parameter.default is print else '...'}")
        elif parameter.name != "self":
            parts.append(str(parameter.replace(annotation=parameter.empty)).replace("'", '"'))
    lines = [f"{name}("]
    for at, part in enumerate(parts):
        if len(lines[-1]) + len(part) > LINE_LENGTH:
            lines[-1] = lines[-1].rstrip()
            lines.append("    ")
        lines[-1] += part if at == len(parts) - 1 else f"{part}, "
    return "\n".join(lines) + f") -> {type_name(signature.return_annotation)}"


def docstring_of(thing: object) -> str:
    """A docstring that somebody wrote. Dataclasses and named tuples make up one if there is none."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if re.match(r"\w+\(", text) else text


def fields_of(cls: type) -> dict[str, tuple[str, str]]:
    """Each field's type and comment, as they stand in the source of a class and its bases."""
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("acrf.")]
    source = "\n".join(map(inspect.getsource, ours))
    found = re.findall(r"^    (\w+): (.*?)(?: = .*?)?(?:  # (.*))?$", source, re.M)
    return {name: (kind, comment) for name, kind, comment in found}


def class_paragraphs(cls: type, members: str) -> Iterator[str]:
    """The paragraphs about a class: a table of its attributes, and then its methods."""
    fields = fields_of(cls)
    names = members.split() or [name for name in dict.fromkeys([*fields, *vars(cls)]) if not name.startswith("_")]
    rows = []
    methods = []
    for name in names:
        if name in fields:
            kind, comment = fields[name]
            rows.append([f"`{name}`", f"`{kind}`", as_prose(comment)])
        elif inspect.isfunction(member := getattr(cls, name)):
            methods += [f"```\n{signature_of(f'{cls.__name__}.{name}', member)}\n```", docstring_of(member)]
        else:
            getter: Any = member.fget if isinstance(member, property) else member.func
            kind = type_name(inspect.signature(getter).return_annotation)
            rows.append([f"`{name}`", f"`{kind}`", " ".join(docstring_of(getter).split())])
    yield from (f"### {cls.__name__}", docstring_of(cls))
    if rows:
        yield table(["Attribute", "Type", "Notes"], rows)
    yield from methods


def python_names() -> Iterator[str]:
    """The paragraphs about each public function and class."""
    public = {f"acrf.{name}": getattr(acrf, name) for name in acrf.__all__}
    public["acrf.review.serve"] = resolve_name("acrf.review:serve")
    for name, thing in public.items():
        if inspect.isfunction(thing):
            yield from (f"### {name}", f"```\n{signature_of(name, thing)}\n```", docstring_of(thing))
    classes = {resolve_name(name): members for name, members in CLASSES.items()}
    for cls in dict.fromkeys([*classes, *filter(inspect.isclass, public.values())]):
        yield from class_paragraphs(cls, classes.get(cls, ""))


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    generated = {"reference.md": [*commands(), *settings()], "python.md": list(python_names())}
    texts = {}
    for name, paragraphs in generated.items():
        path = ROOT / "docs" / name
        text = path.read_text(encoding="utf-8")
        if not (mark := MARK.search(text)):
            raise SystemExit(f"{path}: has lost the comment that names docs/site/reference.py. Put it back.")
        texts[path] = text[: mark.end()] + "".join(f"\n{paragraph}\n" for paragraph in paragraphs if paragraph)
    return texts


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, encoding="utf-8", newline="\n")
        print(f"Wrote {page}")
