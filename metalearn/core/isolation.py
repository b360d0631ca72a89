"""Keeping the caller's process as it was, whatever our dependencies do when imported."""

import os
import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def caller_state_kept() -> Iterator[None]:
    """Undo changes to warnings, the environment, Python's random state and NumPy's error state.

    scikit-learn, SciPy, statsmodels and tsfeatures each change some of these on import. It also
    works as a decorator, and every public entry point wears it.
    """
    environment, random_state = dict(os.environ), random.getstate()
    filters, warn = list(warnings.filters), warnings.warn
    numpy = sys.modules.get("numpy")
    error_state = numpy.geterr() if numpy else {}
    try:
        yield
    finally:
        if numpy:
            numpy.seterr(**error_state)
        random.setstate(random_state)
        warnings.warn = warn
        if warnings.filters != filters:
            warnings.resetwarnings()
            warnings.filters.extend(filters)  # type: ignore[attr-defined]
        now = dict(os.environ)
        for name in now.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment.items() - now.items())
