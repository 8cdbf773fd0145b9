"""Settings for every test: one BLAS thread, LSL on loopback only, and the real recordings."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# The same examples in every run, with no clock and nothing stored.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure():
    """Give this test process, and the processes that it starts, an LSL session of their own."""
    from timeflux_reliability.acquisition.lsl.library import (
        use_loopback,  # loads NumPy: after the above
    )

    use_loopback()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RELIABILITY_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}: set RELIABILITY_DATA")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"In CI a skipped test is a failure: {report.longrepr}"
    return report


def pytest_sessionstart():
    # A shell's background job ignores Ctrl-C, and the commands that tests start would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
