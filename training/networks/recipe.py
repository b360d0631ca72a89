"""What each network reads, what it learns from, and for how long."""

from typing import NamedTuple

from metalearn.networks.encoding import ANY_SEASON, Architecture
from training.networks.windows import Sampling

SYNTHETIC = "synthetic"
HOLDOUT_SEEDS = 2  # The holdout bank is only judged, so it makes do with fewer.


class Source(NamedTuple):
    panel: str
    m: int  # The season length under which the network sees it.
    share: float
    sampling: Sampling
    pooled: int = 1  # How many points are averaged into one.


class Recipe(NamedTuple):
    name: str
    layout: Architecture
    usual_horizon: int  # Later steps count for less in the loss.
    sources: tuple[Source, ...]
    steps: int
    seeds: int
    batch: int = 512
    width: int = 128
    blocks: int = 2
    rate: float = 2.5e-3
    weight_decay: float = 0.05


_YEARLY, _QUARTERLY, _MONTHLY = "m4_yearly", "m4_quarterly", "m4_monthly_subset"
_WEEKLY, _DAILY, _HOURLY = "m4_weekly", "m4_daily_subset", "m4_hourly"

_EVEN = Sampling(recent=0.2, earliest=5)
_LONG = Sampling(recent=0, shortened=0, earliest=60)
_SEASONED = Sampling(recent=0, shortened=0.3, noisy=0.5, seasoned=0.7, earliest=14)
_QUARTERS = Sampling(recent=0.5, noisy=0.1, seasoned=0.1, earliest=6)
_MONTHS = Sampling(recent=0.3, noisy=0.2, seasoned=0.1, earliest=12)
_WEEKS = Sampling(recent=0.6, recency=6, shortened=0.15, noisy=0.05, seasoned=0.05, earliest=8)
_HOURS = Sampling(recent=0.4, recency=3, shortened=0.05, noisy=0.05, inverted=0.05, earliest=96)

RECIPES = (
    Recipe(
        "yearly",
        Architecture(season=1, window=24, span=48, horizon=10),
        usual_horizon=6,
        sources=(
            Source(_YEARLY, 1, 0.72, _EVEN),
            Source(_QUARTERLY, 1, 0.15, _EVEN, pooled=4),
            Source(_MONTHLY, 1, 0.02, _LONG),
            Source(_WEEKLY, 1, 0.02, _LONG),
            Source(_DAILY, 1, 0.02, _LONG),
            Source(SYNTHETIC, 1, 0.07, _EVEN),
        ),
        steps=1500,
        seeds=3,
    ),
    Recipe(
        "quarterly",
        Architecture(season=4, window=32, span=64, horizon=12, lags=(1, 2)),
        usual_horizon=8,
        sources=(
            Source(_QUARTERLY, 4, 0.82, _QUARTERS),
            Source(_MONTHLY, 4, 0.1, _QUARTERS, pooled=3),
            Source(SYNTHETIC, 4, 0.08, _EVEN),
        ),
        steps=2000,
        seeds=3,
    ),
    Recipe(
        "monthly",
        Architecture(season=12, window=36, span=120, horizon=24, lags=(1, 2)),
        usual_horizon=18,
        sources=(
            Source(_MONTHLY, 12, 0.72, _MONTHS),
            Source(_WEEKLY, 12, 0.03, _SEASONED, pooled=4),
            Source(SYNTHETIC, 12, 0.25, _EVEN),
        ),
        steps=1500,
        seeds=3,
    ),
    Recipe(
        "weekly",
        Architecture(season=52, window=52, span=260, horizon=26, lags=(1, 2)),
        usual_horizon=13,
        sources=(
            Source(_WEEKLY, 52, 0.85, _WEEKS),
            Source(_DAILY, 52, 0.05, _WEEKS),
            Source(SYNTHETIC, 52, 0.1, _EVEN),
        ),
        steps=1000,
        seeds=3,
        batch=384,
    ),
    Recipe(
        "hourly",
        Architecture(season=24, window=48, span=360, horizon=48, lags=(1, 2, 3, 6, 7, 14)),
        usual_horizon=48,
        sources=(Source(_HOURLY, 24, 0.93, _HOURS), Source(SYNTHETIC, 24, 0.07, _EVEN)),
        steps=2500,
        seeds=3,
        batch=384,
    ),
    Recipe(
        "general",
        Architecture(season=ANY_SEASON, window=40, span=128, horizon=48, lags=(1, 2, 7)),
        usual_horizon=24,
        sources=(
            Source(SYNTHETIC, 7, 0.3, _EVEN),
            Source(_DAILY, 7, 0.08, _EVEN),
            Source(_DAILY, 7, 0.08, _SEASONED),
            Source(_WEEKLY, 7, 0.06, _SEASONED),
            Source(_HOURLY, 7, 0.03, _EVEN, pooled=24),
            Source(_HOURLY, 6, 0.04, _EVEN, pooled=4),
            Source(_HOURLY, 24, 0.04, _EVEN),
            Source(_HOURLY, 168, 0.01, _LONG),
            Source(_MONTHLY, 12, 0.1, _MONTHS),
            Source(_MONTHLY, 6, 0.04, _MONTHS, pooled=2),
            Source(_QUARTERLY, 4, 0.05, _QUARTERS),
            Source(_QUARTERLY, 2, 0.03, _EVEN, pooled=2),
            Source(_WEEKLY, 13, 0.04, _EVEN, pooled=4),
            Source(SYNTHETIC, 3, 0.03, _EVEN),
            Source(SYNTHETIC, 5, 0.04, _EVEN),
            Source(SYNTHETIC, 48, 0.03, _EVEN),
        ),
        steps=1500,
        seeds=3,
    ),
)
