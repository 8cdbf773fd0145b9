"""Spreads jobs over this machine's cores, or over a Dask cluster."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError

from timeflux_reliability.errors import InputError
from timeflux_reliability.studies.framework.jobs import Order, Problem, carry_out

Results = Generator[tuple[str, str | Problem], None, None]

_CONNECT_SECONDS = 10


class WorkersLostError(RuntimeError):
    """The work cannot go on, but what is finished has been saved."""


def _keyed(key: str, order: Order) -> tuple[str, str | Problem]:
    return key, carry_out(order)


def on_this_machine(orders: Mapping[str, Order], processes: int | None) -> Results:
    """Yield each order's key and result as it finishes, by default using every core."""
    from joblib import Parallel, cpu_count, delayed

    count = min(processes or cpu_count(), len(orders))
    parallel = Parallel(count, return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(delayed(_keyed)(key, order) for key, order in orders.items())
    except BrokenExecutor as error:
        raise WorkersLostError(
            "A worker process died, perhaps for lack of memory. Try fewer --jobs."
        ) from error


def on_a_cluster(orders: Mapping[str, Order], address: str, tell: Callable[[str], None]) -> Results:
    """The same on a Dask scheduler, which hands a dead worker's jobs to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            tell(f"Waiting for workers. Start some with `dask worker {address} --nthreads 1`.")
        keys = {client.submit(carry_out, order, pure=False): key for key, order in orders.items()}
        for future in as_completed(keys, loop=client.loop):
            key = keys.pop(future)
            try:
                yield key, future.result()
            except KilledWorker as error:
                yield key, orders[key].problem("Every worker that tried it died.", str(error))
            except (CancelledError, OSError) as error:
                raise WorkersLostError(f"The Dask scheduler at {address} was lost.") from error
