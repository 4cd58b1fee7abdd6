"""Finds, without a model, where the rate answers the surface at all.

Where most of a log is taxiing or carrying, a fit of the whole is no guide to the flight in it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rls_forgetting.identification.stretches import Windows
from rls_forgetting.logs.source import Floats, Mask

STEP, ROWS, LAGS = 0.08, 72, 4
"""Blocks of about 6 s, in which the rate is regressed on this many of its own and the surface's."""
ANSWERS = 0.25
"""The logarithm of the factor by which the surface cuts the error. Chance gives a quarter of it."""


def answering(windows: Windows) -> Mask:
    """The flying windows in whose block the surface clearly helps to predict the rate."""
    flight, size = windows.flight, max(1, round(STEP / windows.step))
    blocks = len(flight) // (size * ROWS)
    if blocks < 2:
        return np.zeros_like(windows.flying)

    def lagged(signal: Floats) -> Floats:
        means = np.nan_to_num(signal[: blocks * ROWS * size].reshape(blocks, ROWS, size).mean(2))
        return sliding_window_view(np.clip(means, -1e6, 1e6), LAGS, axis=1)

    table = np.concatenate([lagged(flight.rate), lagged(flight.aileron)], axis=2)
    table -= table.mean(axis=1, keepdims=True)
    table /= table.std(axis=1, keepdims=True) + 1e-12
    moments = table.transpose(0, 2, 1) @ table + 1e-6 * np.eye(2 * LAGS)
    # The inverse of a diagonal element of the inverse is what the other columns leave of it.
    alone, helped = (np.linalg.inv(moments[:, :n, :n])[:, LAGS - 1, LAGS - 1] for n in (LAGS, None))
    block = np.minimum(windows.edges[:-1] // (size * ROWS), blocks - 1)
    scores = np.log(helped / alone)[block] * windows.flying
    clear = scores > max(ANSWERS, float(scores.max()) / 3)
    # A block at either end may hold the take-off or the landing.
    inner: Mask = np.convolve(~clear, np.ones(9))[4:-4] == 0
    return inner
