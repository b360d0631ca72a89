"""One member's outcome on one series as bytes: what workers send back, and what the cache keeps."""

import struct

import numpy as np

from metalearn.pool.history import Outcome
from metalearn.pool.task import Forecast

# Seconds, usable, whether there is a reach, and the sizes of the model's name and the failure.
_HEAD = struct.Struct("<d??6xII")


def encode(outcome: Outcome, seconds: float) -> bytes:
    mean, sd, model, fitted, reach = outcome.forecast
    name, failure = model.encode(), outcome.failure.encode(errors="replace")
    head = _HEAD.pack(seconds, outcome.usable, reach is not None, len(name), len(failure))
    numbers = [np.asarray(a, "<f8").tobytes() for a in (mean, sd, reach, fitted) if a is not None]
    return b"".join((head, name, failure, *numbers))


def decode(entry: bytes, h: int) -> tuple[Outcome, float]:
    seconds, usable, has_reach, name_size, failure_size = _HEAD.unpack_from(entry)
    middle = _HEAD.size + name_size
    model, failure = entry[_HEAD.size : middle], entry[middle : middle + failure_size]
    numbers = np.frombuffer(entry, "<f8", offset=middle + failure_size)
    reach = numbers[2 * h : 6 * h].reshape(4, h) if has_reach else None
    fitted = numbers[(6 if has_reach else 2) * h :]
    forecast = Forecast(numbers[:h], numbers[h : 2 * h], model.decode(), fitted, reach)
    return Outcome(forecast, usable, failure.decode()), seconds
