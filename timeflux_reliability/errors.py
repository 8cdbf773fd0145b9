"""The error for input that the user can correct, and helpers that word it."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real


class InputError(ValueError):
    """Bad input or usage. Its message names the cause and the cure, and needs no traceback."""


def near_match(word: str, options: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the closest option, or nothing if none is close."""
    by_lower_case = {option.lower(): option for option in options}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def require_choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`."""
    choices = list(options)
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}; got {value!r}."
            + near_match(str(value), choices)
        )
    return value


def require_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return `value` if it is a finite number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high:
            return number
    if math.isfinite(high):
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = f"a number of at least {low:g}" if math.isfinite(low) else "a number"
    raise InputError(f"{name} must be {wanted}; got {value!r}.")


def require_whole(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    number = require_number(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number; got {value!r}.")
    return int(number)
