"""Plain names for the methods and for the learner's inputs."""

import math

from metalearn.core.errors import counted

_METHODS = {
    "arima": "ARIMA",
    "arima_fourier": "ARIMA with Fourier terms",
    "arima_stepwise": "stepwise ARIMA",
    "calendar_network": "calendar network",
    "ces": "complex smoothing",
    "damped": "damped trend",
    "decomposition_experts": "decomposition experts",
    "dotm": "dynamic Theta",
    "ets": "ETS",
    "ets_long": "long-season ETS",
    "intermittent": "intermittent demand",
    "naive2": "adjusted naive",
    "network": "pooled network",
    "nnetar": "neural autoregression",
    "otm": "optimised Theta",
    "rw_drift": "naive with drift",
    "ses": "simple smoothing",
    "snaive": "seasonal naive",
    "sparse_ar": "sparse autoregression",
    "stlm_ar": "STL with autoregression",
    "tbats": "TBATS",
    "theta": "Theta",
}

_FEATURES = {
    "x_acf1": "persistence",
    "x_acf10": "memory over ten steps",
    "diff1_acf1": "persistence of changes",
    "diff1_acf10": "memory of changes",
    "diff2_acf1": "persistence of acceleration",
    "diff2_acf10": "memory of acceleration",
    "seas_acf1": "likeness to a season ago",
    "x_pacf5": "direct effect of recent values",
    "diff1x_pacf5": "direct effect of recent changes",
    "diff2x_pacf5": "direct effect of recent acceleration",
    "seas_pacf": "direct effect of a season ago",
    "trend": "strength of the trend",
    "linearity": "rise or fall of the trend",
    "curvature": "bend of the trend",
    "spike": "spikiness",
    "e_acf1": "persistence of the noise",
    "e_acf10": "memory of the noise",
    "seasonal_strength": "strength of the season",
    "arch_lm": "clustering of large values",
    "arch_acf": "clustering of large errors",
    "arch_r2": "predictability of error size",
    "garch_acf": "clustering left after GARCH",
    "garch_r2": "predictability left after GARCH",
    "alpha": "speed of change in level",
    "beta": "speed of change in slope",
    "hw_alpha": "speed of change in deseasoned level",
    "hw_beta": "speed of change in deseasoned slope",
    "hw_gamma": "speed of change in the season",
    "crossing_points": "choppiness",
    "flat_spots": "longest lull",
    "stability": "drift of the mean",
    "lumpiness": "drift of the variance",
    "entropy": "likeness to pure noise",
    "hurst": "long memory",
    "nonlinearity": "nonlinearity",
    "unitroot_kpss": "evidence against a fixed level",
    "unitroot_pp": "likeness to a random walk",
    "nperiods": "presence of a season",
    "seasonal_period": "length of the season",
    "series_length": "length of the history",
    "horizon": "horizon",
    "zero_share": "share of zeros",
    "dated": "presence of dates",
    "steps_a_day": "number of steps in a day",
    "steps_a_week": "number of steps in a week",
    "years_of_history": "years of history",
    "recent_zero_share": "recent share of zeros",
}

# Their values would mislead a reader. The first two count from the series' first point, and not by
# the calendar. The rest are on a bent scale.
_UNQUOTED = {
    "peak": "timing of the seasonal peak",
    "trough": "timing of the seasonal trough",
    "day_change": "likeness of one day to the next",
    "week_change": "likeness of one week to the next",
    "year_change": "likeness of one year to the next",
    "change_in_bursts": "share of change that comes in bursts",
    "level": "level against a usual change",
    "uncertainty": "uncertainty of the methods",
    "expected_change": "change that the methods expect",
    "disagreement": "disagreement among the methods",
}

# For each method: what the input is, and what a negative and a positive value say.
_BY_METHOD = {
    "offset": (
        "relative forecast of {}",
        "{} forecasting below most methods",
        "{} forecasting above most methods",
    ),
    "width": (
        "relative uncertainty of {}",
        "{} being surer than most methods",
        "{} being less sure than most methods",
    ),
}


def method_label(name: str) -> str:
    """A user's own member keeps its name."""
    return _METHODS.get(name, name)


def series_label(series: object) -> str:
    """A bare number would make a poor heading."""
    return f"Series {series}" if str(series).isdigit() else str(series)


def meaning(feature: str) -> str:
    kind, _, method = feature.partition("_")
    if kind in _BY_METHOD:
        return _BY_METHOD[kind][0].format(method_label(method))
    return _FEATURES.get(feature) or _UNQUOTED.get(feature, feature)


def observation(feature: str, value: float) -> str:
    """What one value of an input says of its series, as a noun phrase."""
    kind, _, method = feature.partition("_")
    if kind in _BY_METHOD and math.isnan(value):
        return f"{method_label(method)} not applying"
    if kind in _BY_METHOD and value:
        return _BY_METHOD[kind][1 if value < 0 else 2].format(method_label(method))
    if fact := _plain_fact(feature, value):
        return fact
    if feature not in _FEATURES or not value:  # A feature that is undefined is 0 too.
        return f"the {meaning(feature)}"
    if abs(value) < 0.001:
        return f"the {meaning(feature)} near 0"
    shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"the {meaning(feature)} at {shown}"


def _plain_fact(feature: str, value: float) -> str | None:
    """For the inputs that a reader can check against the series."""
    match feature:
        case "dated":
            return "having dates" if value else "having no dates"
        case "years_of_history" if math.isnan(value):
            return "having no yearly cycle"
        case "nperiods":
            return "having a season" if value else "having no season"
        case "seasonal_period":
            return f"a season of {value:,.0f} steps" if value > 1 else "a season length of 1"
        case "series_length":
            return f"a history of {counted(round(value), 'point')}"
        case "horizon":
            return f"a horizon of {counted(round(value), 'step')}"
        case "zero_share":
            return f"{100 * value:.3g}% of the history being zero" if value else "having no zeros"
        case "expected_change" if value:
            return f"the methods expecting a {'rise' if value > 0 else 'fall'}"
    return None
