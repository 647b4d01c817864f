"""Check that the locked versions resolve to wheels for each system and each Python that acrf claims.

Usage: .venv/bin/python local/platform_check.py [SYSTEM ...]
It needs the package index. It shows that acrf can be installed there, not that it runs.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("av", "demo", "plot")  # what run.sh installs
SYSTEMS = {  # sys_platform, platform_machine, and pip's tags
    "windows": ("win32", "AMD64", ["win_amd64"]),
    "mac-intel": ("darwin", "x86_64", ["macosx_13_0_x86_64"]),
    "mac-arm": ("darwin", "arm64", ["macosx_13_0_arm64"]),
    "linux-arm": ("linux", "aarch64", ["manylinux2014_aarch64", *(f"manylinux_2_{n}_aarch64" for n in range(17, 29))]),
}


def resolve(project: dict, system: str, python: str, folder: str) -> str | None:
    """What pip says is wrong, if anything. pip judges markers by this machine, so they are judged here."""
    platform, machine, tags = SYSTEMS[system]
    listed = [*project["dependencies"], *(line for extra in EXTRAS for line in project["optional-dependencies"][extra])]
    there = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    wanted = [f"{r.name}{r.specifier}" for r in map(Requirement, listed) if not r.marker or r.marker.evaluate(there)]
    target = ["--only-binary=:all:", f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder, *target]
    result = subprocess.run([*pip, "-c", ROOT / "conf" / "versions.lock", *wanted], capture_output=True, text=True)
    return (result.stderr + result.stdout).strip() if result.returncode else None


def main(systems: list[str]) -> int:
    project, failures = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"], 0
    pythons = [line.split()[-1] for line in project["classifiers"] if line.startswith("Programming Language")]
    for system in systems:
        for python in pythons:
            with tempfile.TemporaryDirectory() as folder:
                problem = resolve(project, system, python, folder)
                numba = [path.name.split("-")[1] for path in Path(folder).glob("numba-*")]
            print(f"{system}, Python {python}: {problem or f'resolves, with numba {numba[0]}'}", flush=True)
            failures += problem is not None
    return int(failures > 0)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= SYSTEMS.keys():
        sys.exit(f"{__doc__}Systems: {', '.join(SYSTEMS)}")
    sys.exit(main(sys.argv[1:] or list(SYSTEMS)))
