"""From recordings to features and to a model's input."""

import lazy_loader

# Each name in __init__.pyi is imported at first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
