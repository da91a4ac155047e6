"""Blocks on a Dask cluster. Importing this needs the extra ``cluster``."""

import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import distributed

import netrisk
from netrisk.engine.blocks import Span, Sums, added
from netrisk.errors import InputError

_CONNECT_S = 10
_WORKERS_S = 60
_MOST_BLOCKS_IN_BATCH = 16


class _Model(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin once to each worker, also to one that joins or restarts later."""

    def __init__(self, task: Callable[[Span], Sums]) -> None:
        self.task, self.version = task, netrisk.__version__

    def setup(self, worker: Any) -> None:
        if self.version != netrisk.__version__:
            raise InputError(
                f"A worker has netrisk {netrisk.__version__}. Install {self.version} on all of them."
            )


def _batch(model: str, spans: list[Span]) -> list[Sums]:
    """On a worker. Whole numbers add up alike in any order, so only fractions go back block by block."""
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
    with client:
        yield client


def on_cluster(
    client: Any, task: Callable[[Span], Sums], blocks: Iterable[Span], count: int
) -> Iterator[tuple[Span, list[Sums]]]:
    """The sums of ``count`` blocks, in order and in batches, each with its last block. The last is alone."""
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
                waiting.append((spans[-1], client.submit(_batch, model, spans, pure=False, priority=count)))
            else:
                last, future = waiting.popleft()
                yield last, future.result()
    except ModuleNotFoundError as error:
        raise InputError(f"A worker lacks {error.name}. Install netrisk[cluster] on every machine.") from None
    finally:
        with suppress(OSError, ValueError):
            client.cancel([future for _, future in waiting])
            client.unregister_worker_plugin(model)
