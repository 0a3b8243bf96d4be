"""Kinetics as data: each model is one Gujer matrix in a TOML file, from which everything else derives."""

from models.kinetics.loading import declared_models, load_kinetics
from models.kinetics.model import Kinetics

__all__ = ["Kinetics", "declared_models", "load_kinetics"]
