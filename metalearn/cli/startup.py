"""Keeping a short run short."""

import importlib
import sys


def import_xgboost_alone() -> None:
    """XGBoost imports scikit-learn if it can, for wrappers that no command uses. That takes 1 s."""
    if "sklearn" in sys.modules:
        return
    sys.modules["sklearn"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("xgboost")
    finally:
        del sys.modules["sklearn"]
