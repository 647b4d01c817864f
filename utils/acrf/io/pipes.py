"""Entries of wav.scp that are shell pipes."""

import hashlib
import re
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

from acrf import limits
from acrf.errors import AcrfError
from acrf.io.files import replacing

REFUSAL = "is run only with --run-pipes"


def as_plain_file(command: str, locate: Callable[[str], Path | None]) -> tuple[Path, int | None] | None:
    """The file and channel of a pipe that only converts a file's format, which need not be run at all."""
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        return None
    program, channel = Path(program).name, None
    marker = {"sph2pipe": "-c", "sox": "remix"}.get(program)
    if marker in arguments[:-1] and arguments[(at := arguments.index(marker)) + 1] in map(str, range(1, 65)):
        channel = int(arguments[at + 1]) - 1
        del arguments[at : at + 2]
    files = [path for argument in arguments if argument != "-" and (path := locate(argument))]
    edits = {
        "sox": arguments[-1:] != ["-"],
        "sph2pipe": {"-t", "-s"} & {*arguments},
        "flac": any(argument.startswith(("--skip", "--until", "--cue")) for argument in arguments),
    }
    return None if edits.get(program, True) or len(files) != 1 or "|" in arguments else (files[0], channel)


def run_pipe(command: str, name: str, place: str, folder: Path) -> Path:
    """Run a command that the user has allowed, and keep what it writes as a file in `folder`."""
    safe = re.sub(r"[^\w-]", "_", name)[:60]  # an id is never a path
    path = folder.absolute() / hashlib.sha256(command.encode()).hexdigest()[:16] / f"{safe}.wav"
    with replacing(path) as temporary, temporary.open("wb") as file:
        with subprocess.Popen(command, shell=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            assert process.stdout
            while block := process.stdout.read(2**20):
                if file.write(block) and file.tell() > limits.DECODED_BYTES:
                    process.kill()
                    raise AcrfError(f"{place}: the pipe wrote over {limits.DECODED_BYTES >> 20} MB. Check its command.")
        if process.returncode:
            raise AcrfError(f"{place}: the pipe failed with status {process.returncode}. Try its command in a shell.")
    return path
