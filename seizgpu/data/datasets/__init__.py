"""The Bonn download, and simulation."""

from seizgpu.data.datasets._bonn import fetch_bonn
from seizgpu.data.datasets._simulate import simulate_database

__all__ = ["fetch_bonn", "simulate_database"]
