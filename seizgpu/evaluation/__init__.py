"""Splits, cross-validation, training and ranking.

The names of `seizgpu.detection` can be imported here too.
"""

from seizgpu._doors import lazy_door

__getattr__, __dir__, __all__ = lazy_door(__name__, __file__)
