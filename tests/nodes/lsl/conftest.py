from tests.support.lsl import lab  # noqa: F401
