"""Polling, so that no test sleeps for a fixed time."""

import time

PATIENCE = 120


def wait_for(condition, tick=lambda: None, patience=PATIENCE, pause=0.005):
    """Call `tick` until `condition` gives something true, and return that."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        tick()
        time.sleep(pause)
    return result
