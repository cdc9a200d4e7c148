"""What ``set_output`` asks for. scikit-learn has no public way to read it."""

from typing import Any

from sklearn import get_config


def output_container(estimator: Any) -> str:
    """One of "default", "pandas" and "polars"."""
    return str(getattr(estimator, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"]))


def set_output_container(estimator: Any, container: str) -> None:
    estimator._sklearn_output_config = {"transform": container}  # clone keeps this attribute
