"""The table of methods. Each is the function `forecast` in the module of its name in `methods`.

One that belongs to a family is the function of its own name, in the family's module.
"""

# What a method is given: the history scaled to at most 1 and rounded, so that a change of units
# cannot tip a choice of model; or the history as it is, for methods that fit nothing.
SCALED, AS_GIVEN = "scaled", "as given"

METHODS = {
    "arima": SCALED,
    "ets": SCALED,
    "nnetar": SCALED,
    "tbats": SCALED,
    "stlm_ar": SCALED,
    "rw_drift": AS_GIVEN,
    "theta": SCALED,
    "naive": AS_GIVEN,
    "snaive": AS_GIVEN,
    "naive2": AS_GIVEN,
    "ses": SCALED,
    "damped": SCALED,
    "ces": SCALED,
    "dotm": SCALED,
    "otm": SCALED,
    "ets_long": SCALED,
    "arima_stepwise": SCALED,
    "arima_fourier": SCALED,
    "regression": SCALED,
    "intermittent": SCALED,
    "sparse_ar": SCALED,
    "decomposition_experts": SCALED,
}

FAMILIES = {
    "naive": ("naive", "snaive", "naive2", "rw_drift"),
    "ets": ("ets", "ses", "damped"),
    "theta": ("theta", "dotm", "otm"),
    "arima": ("arima", "arima_stepwise", "arima_fourier"),
    "autoregression": ("stlm_ar", "sparse_ar"),
}

POOLS = {
    "paper": ("arima", "ets", "nnetar", "tbats", "stlm_ar", "rw_drift", "theta", "naive", "snaive"),
}
