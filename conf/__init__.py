"""Hydra configs, shipped as ``seizgpu.conf``."""
