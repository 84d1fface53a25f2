"""Classifiers as Lightning modules, feature selection, and checkpoints."""

import lazy_loader

# Each name in __init__.pyi is imported at first use.
__getattr__ = lazy_loader.attach_stub(__name__, __file__)[0]
__all__ = [
    "KNN",
    "LDA",
    "MLP",
    "PNN",
    "SVM",
    "Classifier",
    "EEGDataModule",
    "EntropyTransformer",
    "FeaturePipeline",
    "Hybrid",
    "Predictor",
    "load_checkpoint",
    "select_by_variance",
    "select_mrmr",
]


def __dir__() -> list[str]:
    return __all__
