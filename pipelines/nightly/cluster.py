"""Campaigns spread over a Dask cluster whose workers see the same folders. Secrets and state stay on this machine."""

import importlib.util
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pipelines import __version__
from pipelines.errors import InputError, RunError
from pipelines.nightly.campaign import Outcome, attend, failure
from pipelines.nightly.inbox import survey
from pipelines.progress import progress

CONNECT_TIMEOUT_S = 30
WORKER_TIMEOUT_S = 300


def require_dask() -> None:
    if importlib.util.find_spec("prefect_dask") is None:
        raise InputError('--dask needs the extra "dask". Install heatmain with it, as in: pip install ".[dask]"')


def on_cluster(
    address: str,
    folders: Sequence[Path],
    root: Path,
    *,
    each: Callable[[Path, Path], Outcome] = attend,
    client_type: Any = None,
    api_url: str | None = None,
) -> Iterator[Outcome]:
    """Outcomes as they come. Dask gives the campaign of a lost worker to another, which finds the old report whole."""
    import distributed

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what goes wrong is raised too
    progress(f"Connecting to the Dask cluster at {address}")
    try:
        client = (client_type or distributed.Client)(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"The Dask scheduler at {address} cannot be reached: {error}. Start it, or correct --dask."
        ) from None
    with client:
        _check_workers(client, [root, *folders[:1]], api_url)
        futures = {client.submit(each, folder, root / folder.name, pure=False): folder for folder in folders}
        for done, future in enumerate(distributed.as_completed(futures, loop=client.loop), start=1):
            progress(f"On the cluster: {done} of {len(folders)} campaigns done", fleeting=True)
            try:
                yield future.result()
            except Exception as error:  # such as a campaign that has killed one worker after another
                yield failure(futures[future], error, survey(futures[future]).fingerprint())


def _check_workers(client: Any, places: Sequence[Path], api_url: str | None) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        raise RunError(f"The Dask cluster has had no worker for {WORKER_TIMEOUT_S} s. Start one.") from None
    answers = client.run(_unfit, __version__, places, api_url, on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, str):
            raise RunError(f"The Dask worker {worker} {answer}.")
        if isinstance(answer, Exception) and not isinstance(answer, OSError):  # one that has just gone does no harm
            raise RunError(f"The Dask worker {worker} cannot run heatmain: {answer}. Install {__version__} there.")


def _unfit(version: str, places: Sequence[Path], api_url: str | None) -> str | None:
    """Runs on a worker, and says what stands in its way."""
    from pipelines.orchestration.runtime import configure_prefect, listens, without_password

    configure_prefect()
    if version != __version__:
        return f"has heatmain {__version__}. Install {version} there, so that the results are the same"
    if missing := [place for place in places if not os.path.isdir(place)]:
        return f"does not see {missing[0]}. Mount the inbox and the reports at the same paths on every machine"
    if api_url and not listens(api_url):
        return f"cannot reach Prefect at {without_password(api_url)}. Set PREFECT_API_URL to a server that it can reach"
    return None
