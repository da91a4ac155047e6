"""Blocks on a Dask cluster. Importing this needs the extra ``cluster``."""

import logging
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import distributed
from distributed.comm import CommClosedError

import netrisk
from netrisk.engine.blocks import Span, Sums, added
from netrisk.engine.jit import source_digest
from netrisk.errors import InputError

_CONNECT_S = 10
_WORKERS_S = 60
_MOST_BLOCKS_IN_BATCH = 16
_RESUME = "Then repeat the run with --resume, which keeps the trials in its checkpoint."


@cache
def _source_digest() -> str:
    return source_digest(Path(netrisk.__file__).parent)


def _release() -> str:
    """Two installations from a repository can have one version number and different code."""
    return f"{netrisk.__version__} (source {_source_digest()})"


def _require_release(wanted: str, found: str) -> None:
    if wanted != found:
        raise InputError(f"A worker has netrisk {found}. Install {wanted} on all of them. {_RESUME}")


class _Model(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin once to each worker, also to one that joins or restarts later."""

    def __init__(self, task: Callable[[Span], Sums]) -> None:
        self.task, self.version = task, _release()

    def setup(self, worker: Any) -> None:
        _require_release(self.version, _release())


def _batch(release: str, model: str, spans: list[Span]) -> list[Sums]:
    """On a worker. Whole numbers add up alike in any order, so only fractions go back block by block."""
    # Where a worker joins late, Dask only logs the error of the plugin's setup.
    _require_release(release, _release())
    task = distributed.get_worker().plugins[model].task
    counts: Sums = {}
    fractions = []
    for span in spans:
        sums = task(span)
        whole = [name for name, values in sums.items() if values.dtype.kind in "iu"]
        counts = added(counts, {name: sums.pop(name) for name in whole})
        fractions.append(sums)
    return [counts, *fractions]


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The user's own client, or one that is opened to an address and closed again."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(
            f"scheduler = {scheduler!r} is neither an address nor a Dask Client. Give one of them."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give the "
            "address that it prints, as in tcp://host:8786."
        ) from None
    # This logger prints a traceback for a lost scheduler, which `on_cluster` reports in one line.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield client
    finally:
        log.disabled = was_disabled


def on_cluster(
    client: Any, task: Callable[[Span], Sums], blocks: Iterable[Span], count: int
) -> Iterator[tuple[Span, list[Sums]]]:
    """The sums of ``count`` blocks, in order and in batches, each with its last block. The last is alone."""
    try:
        yield from _batches(client, task, blocks, count)
    except ModuleNotFoundError as error:
        raise InputError(
            f"A worker lacks {error.name}. Install netrisk[cluster] {netrisk.__version__} on every machine."
        ) from None
    except distributed.KilledWorker:
        raise InputError(
            f"The Dask workers keep dying, perhaps for lack of memory. Give them more. {_RESUME}"
        ) from None
    except Exception as error:
        # What a lost connection raises depends on which call meets it first, and on Dask's version.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            # Another release may fail before it reaches the check, so ask in a way that any release answers.
            for version in client.run(lambda: netrisk.__version__).values():
                _require_release(netrisk.__version__, version)
            raise
        raise InputError(
            f"The connection to the Dask scheduler was lost. Start it again. {_RESUME}"
        ) from None


def _batches(
    client: Any, task: Callable[[Span], Sums], blocks: Iterable[Span], count: int
) -> Iterator[tuple[Span, list[Sums]]]:
    try:
        client.wait_for_workers(1, timeout=_WORKERS_S)
    except TimeoutError:
        raise InputError(
            "The Dask scheduler has no workers. Start some with `dask worker ADDRESS`."
        ) from None
    threads = max(sum(client.nthreads().values()), 1)
    size = min(max(count // (4 * threads), 1), _MOST_BLOCKS_IN_BATCH)
    model, remaining = f"netrisk-{uuid.uuid4().hex}", iter(blocks)
    waiting: deque[tuple[Span, Any]] = deque()
    try:
        client.register_plugin(_Model(task), name=model)
        while count or waiting:
            if count and len(waiting) < 3 * threads:
                spans = list(islice(remaining, max(min(size, count - 1), 1)))
                count -= len(spans)
                waiting.append(
                    (spans[-1], client.submit(_batch, _release(), model, spans, pure=False, priority=count))
                )
            else:
                last, future = waiting.popleft()
                yield last, future.result()
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError):
                client.cancel([future for _, future in waiting])
                client.unregister_worker_plugin(model)
