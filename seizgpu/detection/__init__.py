"""From a model's probabilities to seizures, and the scoring of those against a reference."""

from seizgpu._doors import lazy_door

__getattr__, __dir__, __all__ = lazy_door(__name__, __file__)
