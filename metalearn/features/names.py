"""The names of the features and of the engines that compute them. Cheap to import."""

from metalearn.core.errors import checked_choice

ENGINES = ("native", "tsfeatures")

FEATURE_NAMES = (
    "x_acf1",
    "x_acf10",
    "diff1_acf1",
    "diff1_acf10",
    "diff2_acf1",
    "diff2_acf10",
    "seas_acf1",
    "arch_lm",
    "crossing_points",
    "entropy",
    "flat_spots",
    "arch_acf",
    "garch_acf",
    "arch_r2",
    "garch_r2",
    "alpha",
    "beta",
    "hurst",
    "lumpiness",
    "nonlinearity",
    "x_pacf5",
    "diff1x_pacf5",
    "diff2x_pacf5",
    "seas_pacf",
    "nperiods",
    "seasonal_period",
    "trend",
    "spike",
    "linearity",
    "curvature",
    "e_acf1",
    "e_acf10",
    "seasonal_strength",
    "peak",
    "trough",
    "stability",
    "hw_alpha",
    "hw_beta",
    "hw_gamma",
    "unitroot_kpss",
    "unitroot_pp",
    "series_length",
)


def check_engine(engine: object) -> None:
    checked_choice(engine, "feature engine", ENGINES)
