"""Small untrained networks, whose weights come from a formula and so never change."""

import numpy as np

from metalearn.networks.bank import Network, NetworkBank
from metalearn.networks.encoding import ANY_SEASON, Architecture, encode
from metalearn.networks.forward import Layer, output_size

LAYOUTS = (
    Architecture(ANY_SEASON, 40, 128, 48, (1, 2, 7)),
    Architecture(1, 24, 48, 10),
    Architecture(4, 32, 64, 12, (1, 2)),
    Architecture(24, 48, 360, 48, (1, 2, 3, 6, 7, 14)),
)


def jumble(*shape, start=0):
    """Values between -1 and 1 with no pattern."""
    count = np.arange(start, start + np.prod(shape), dtype=np.int64)
    return ((count * count * 7919 + count * 104729) % 10007 / 5003 - 1).reshape(shape)


def small_network(layout, *, seeds=2, width=8, blocks=2, size=0.2):
    m = layout.season or 7
    code = encode(np.ones((1, layout.history(m))), np.array([9]), m, layout, layout.horizon)
    sizes = [code.inputs.shape[1], *[width] * (2 * blocks + 1), output_size(code, layout)]
    layers = [
        Layer(
            (size * jumble(seeds, sizes[i], sizes[i + 1], start=100 * i)).astype(np.float16),
            (size * jumble(seeds, sizes[i + 1], start=50 + i)).astype(np.float16),
        )
        for i in range(len(sizes) - 1)
    ]
    return Network(layout, tuple(layers))


def small_bank(**options):
    """With `size=0`, it forecasts a seasonal random walk."""
    return NetworkBank(small_network(layout, **options) for layout in LAYOUTS)


def wavy(n, m):
    """A positive series with a trend, a season and noise."""
    t = np.arange(n)
    return (50 + 0.2 * t + 2 * jumble(n)) * (1 + 0.2 * np.sin(2 * np.pi * t / m))
