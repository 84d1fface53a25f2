"""From files to recordings, windows and the feature store."""

from seizgpu._doors import lazy_door

__getattr__, __dir__, __all__ = lazy_door(__name__, __file__)
