"""A campaign's files to one series a sensor."""

import gzip
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pipelines.errors import InputError
from pipelines.ingest.plan import ReadJob
from pipelines.readings import NS_PER_S, ReadingStore, Series
from schemas.alerts import Alert
from schemas.campaign import Campaign
from schemas.sensors import FLOW_UNITS, TEMPERATURE_UNITS, Meter


@dataclass(frozen=True)
class InputFile:
    path: str
    size_bytes: int
    sha256: str


@dataclass(frozen=True)
class Ingested:
    alerts: list[Alert]
    inputs: list[InputFile]


def ingest(job: ReadJob, campaign: Campaign, folder: Path, store: ReadingStore) -> Ingested:
    sensors = [sensor for sensor in campaign.sensors if sensor.id in job.sensors]
    if not job.paths:
        message = f"No file matches {job.label}. Put it in place, or correct `file`."
        return Ingested([Alert("missing_file", "error", message, sensor.id) for sensor in sensors], [])
    if len(job.paths) > 1:
        raise InputError(f"{job.label}: several files match. Name one.")
    data = job.paths[0].read_bytes()
    source = InputFile(
        Path(os.path.relpath(job.paths[0], folder)).as_posix(), len(data), hashlib.sha256(data).hexdigest()
    )
    head, _, body = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).partition(b"\n")
    whole = body[: body.rfind(b"\n") + 1]
    if b"\0" in whole:
        whole = b"\n".join(line for line in whole.split(b"\n") if b"\0" not in line)
    separator = ";" if b";" in head else ","
    names = head.decode("cp1251").strip().split(separator)
    table = pyarrow.csv.read_csv(
        pa.BufferReader(whole),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(
            column_types={name: pa.float64() for name in names[1:]} | {names[0]: pa.string()},
            decimal_point="," if separator == ";" else ".",
        ),
    )
    alerts = []
    for sensor in sensors:
        if sensor.start:
            time_ns = campaign.utc_ns(sensor.start) + np.rint(table[0].cast("float64").to_numpy() * NS_PER_S).astype(
                np.int64
            )
        else:
            form = "%Y-%m-%d %H:%M:%S" if re.match(r"\d{4}", table[0][0].as_py()) else "%d.%m.%Y %H:%M:%S"
            local = pc.strptime(table[0], form, "ns")
            time_ns = pc.assume_timezone(local, sensor.timezone or campaign.timezone).cast("int64").to_numpy()
        value = table[sensor.column or 1].to_numpy()
        flag = np.zeros(len(value), np.uint8)
        if isinstance(sensor, Meter):
            unit, factor = FLOW_UNITS[sensor.unit or "m3/h"]
            store.put(Series(sensor.id, unit, time_ns, value * factor, flag))
        else:
            factor, shift = TEMPERATURE_UNITS[sensor.unit or "degC"]
            store.put(Series(sensor.id, "degC", time_ns, value * factor + shift, flag))
        if len(whole) < len(body):
            alerts.append(Alert("unreadable_rows", "warning", f"{source.path}: damaged rows were skipped.", sensor.id))
    return Ingested(alerts, [source])
