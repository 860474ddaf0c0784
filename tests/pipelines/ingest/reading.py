"""Runs `heatmain read` in this process, and writes small files for it."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import datetime, timedelta

from pipelines.cli import main

START = datetime(2026, 6, 14, 14)


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        header, *lines = self.out.splitlines()
        assert header == "time,value"
        return [(line.split(",")[0], float(line.split(",")[1])) for line in lines]

    @property
    def times(self):
        return [time for time, _ in self.rows]

    @property
    def values(self):
        return [value for _, value in self.rows]

    @property
    def refusal(self):
        assert (self.status, self.out) == (2, "")
        return self.err


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(word) for word in words])
    return Printed(status, out.getvalue(), err.getvalue())


def read(folder, content, *flags):
    path = folder / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return command("read", path, "--csv", *flags)


def stamps(count, step_s=1, start=START):
    return [start + timedelta(seconds=step_s * row) for row in range(count)]


def iso(count, step_s=1, start=START, offset="+00:00"):
    return [stamp.isoformat() + offset for stamp in stamps(count, step_s, start)]
