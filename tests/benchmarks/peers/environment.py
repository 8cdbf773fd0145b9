"""Calls the peers in an environment of their own: they need NumPy 2, and Timeflux NumPy 1."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import joblib
import numpy as np

from tests.benchmarks.tables import Unavailable

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
ENVIRONMENT = ROOT / ".venv-peers"
# Its bad-channel detector needs NumPy and SciPy alone; its requirements bring Qt and FFmpeg.
_WITHOUT_REQUIREMENTS = "mne-rt==1.2.0"


@cache
def peer_python():
    """Install the peers from PyPI, unless these versions are there."""
    python = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    requirements, stamp = HERE / "requirements.txt", ENVIRONMENT / ".installed"
    wanted = requirements.read_text() + _WITHOUT_REQUIREMENTS
    if stamp.exists() and stamp.read_text() == wanted:
        return python
    if sys.version_info < (3, 11):
        raise Unavailable("the peers need Python 3.11 or later.")
    print(f"Installing the peers in {ENVIRONMENT.name}, once.", file=sys.stderr)
    install = [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "--no-compile"]
    for step in (
        [sys.executable, "-m", "venv", ENVIRONMENT],
        [*install, "-r", requirements],
        [*install, "--no-deps", _WITHOUT_REQUIREMENTS],
    ):
        if subprocess.run(step, stdout=sys.stderr).returncode:
            raise Unavailable(f"the peers could not be installed in {ENVIRONMENT.name}.")
    stamp.write_text(wanted)
    return python


class Peer:
    """A process that runs the functions of `peers/remote`. Arrays travel through a file."""

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._file = Path(self._folder.name, "arrays.npz")
        self._process = subprocess.Popen(
            [peer_python(), "-m", "remote", self._file],
            cwd=HERE,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        return self

    def call(self, function, **arguments):
        """Run `module.function`, and return its dict of arrays and numbers."""
        np.savez(self._file, **arguments)
        print(function, file=self._process.stdin, flush=True)
        if not self._process.stdout.readline():
            raise RuntimeError(f"The peer failed in {function}.")
        return _load(self._file)

    def ask(self, function, **arguments):
        """`call`, for a function of its arguments alone. RELIABILITY_PEER_CACHE keeps results."""
        files = (f"remote/{function.split('.')[0]}.py", "remote/high_pass.py", "requirements.txt")
        key = joblib.hash((function, arguments, [(HERE / name).read_text() for name in files]))
        folder = Path(os.environ.get("RELIABILITY_PEER_CACHE") or self._folder.name)
        kept = folder / f"{key}.npz"
        if not kept.exists():
            folder.mkdir(parents=True, exist_ok=True)
            np.savez(kept, **self.call(function, **arguments))
        return _load(kept)

    def __exit__(self, *_):
        self._process.communicate()
        self._folder.cleanup()


def _load(path):
    with np.load(path) as stored:
        return {name: stored[name][()] for name in stored}
