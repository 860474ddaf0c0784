"""Putting simulated files into a folder without harming anything else in it.

`simulation.json` lists each file with its SHA-256. Only a file that is still as listed is ever replaced or removed.
"""

import fnmatch
import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

from pipelines.campaign_file import CAMPAIGN_FILE
from pipelines.errors import InputError, RunError
from pipelines.locks import locked
from pipelines.report.publish import LOCK, check_folder
from pipelines.run_plan import RunPlan

RECORD, WORK = "simulation.json", ".heatmain-simulation"
CURE = "Give --out another folder"


def check_output(out: Path, run: RunPlan, names: Collection[str]) -> None:
    """Refuses a folder in which `names` would harm a file, or could be taken for the campaign's own data."""
    check_folder(out)
    real = Path(os.path.realpath(out))
    if real in (Path(os.path.realpath(run.folder)), Path(os.path.realpath(run.file)).parent):
        raise InputError(f"{out}: this is the campaign's own folder, and simulated files must not mix with it. {CURE}.")
    inputs = {os.path.realpath(path) for job in run.reads for path in job.paths} | {os.path.realpath(run.file)}
    patterns = {_absolute(run, sensor.file): sensor.id for sensor in run.campaign.sensors if sensor.file}
    globs = [pattern for pattern in patterns if set(pattern) & set("*?[")]
    ours = _unchanged(out)
    for name in sorted({*names, *ours}):
        path = real / name
        matched = [str(path)] if str(path) in patterns else [glob for glob in globs if _matches(path, glob)]
        if matched or str(path) in inputs:
            reader = patterns[matched[0]] if matched else "the campaign"
            raise InputError(f"{out / name}: {reader} would read this as measured data. {CURE}.")
        if Path(os.path.realpath(path.parent)) != path.parent or any(map(os.path.isfile, path.parents)):
            raise InputError(f"{out / name}: a link or a file stands where its folder should be. {CURE}.")
        if os.path.lexists(path) and name not in ours:
            raise InputError(f"{out / name}: simulate did not write this file, or it was changed since. {CURE}.")
    if os.path.lexists(out / RECORD) and _listed(out) is None:
        raise InputError(f"{out / RECORD}: simulate did not write this file. {CURE}.")


@contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A work folder inside `out`, for one run at a time."""
    try:
        out.resolve().mkdir(parents=True, exist_ok=True)
        with locked(out / LOCK, waiting=f"Waiting for another run that is writing to {out}"):
            shutil.rmtree(out / WORK, ignore_errors=True)  # left by a run that was killed
            try:
                (out / WORK).mkdir()
                yield out / WORK
            finally:
                shutil.rmtree(out / WORK, ignore_errors=True)
    except OSError as error:
        raise RunError(
            f"{out}: the files could not be written: {error.strerror or error}. Check the free space and the "
            "permissions, and run again."
        ) from error


def publish(out: Path, names: Collection[str], record: dict[str, Any]) -> None:
    """At any moment every file of ours is listed, and the campaign is there only with all its files."""
    files = {name: _sha256(out / WORK / name) for name in sorted(names)}
    text = json.dumps({"command": "simulate", **record, "files": files}, indent=2, ensure_ascii=False)
    (out / WORK / RECORD).write_bytes(text.encode(errors="backslashreplace") + b"\n")
    for name in sorted(_unchanged(out), key=lambda name: name != CAMPAIGN_FILE):
        (out / name).unlink()
    for name in [RECORD, *sorted(names, key=lambda name: name == CAMPAIGN_FILE)]:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(out / WORK / name, out / name)


def _listed(out: Path) -> dict[str, str] | None:
    try:
        record = json.loads((out / RECORD).read_bytes()) if (out / RECORD).is_file() else None
    except ValueError:
        return None
    ours = isinstance(record, dict) and record.get("command") == "simulate" and isinstance(record.get("files"), dict)
    return record["files"] if record and ours else None


def _unchanged(out: Path) -> set[str]:
    real = Path(os.path.realpath(out))
    return {
        name
        for name, sha256 in (_listed(out) or {}).items()
        if os.path.isfile(path := real / name)
        and path.is_relative_to(real)
        and Path(os.path.realpath(path)) == path
        and _sha256(path) == sha256
    }


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _absolute(run: RunPlan, pattern: str) -> str:
    return os.path.realpath(run.folder / pattern.replace("\\", "/"))


def _matches(path: Path, pattern: str) -> bool:
    name, pattern = str(path).casefold(), pattern.casefold()
    if "**" in pattern:
        return fnmatch.fnmatchcase(name, pattern.replace("**" + os.sep, "*"))
    return PurePath(name).match(pattern)
