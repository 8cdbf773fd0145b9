"""Runs in the peers' environment: a line of input names a function, and a file holds its arrays."""

import io
import sys
from importlib import import_module

import numpy as np

path, answers = sys.argv[1], sys.stdout
sys.stdout = io.StringIO()  # ASR prints a line for each median that it gives up on
for line in sys.stdin:
    module, function = line.strip().split(".")
    with np.load(path) as stored:
        arguments = {name: stored[name][()] for name in stored}
    result = getattr(import_module(f"remote.{module}"), function)(**arguments)
    np.savez(path, **(result or {}))
    print("done", file=answers, flush=True)
