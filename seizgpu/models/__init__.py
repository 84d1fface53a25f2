"""Classifiers as Lightning modules, feature selection, and checkpoints."""

from seizgpu.models._base import Classifier
from seizgpu.models._hybrid import Hybrid
from seizgpu.models._lda import LDA
from seizgpu.models._mlp import MLP
from seizgpu.models._neighbours import KNN, PNN
from seizgpu.models._pipeline import FeaturePipeline
from seizgpu.models._predictor import Predictor, load_checkpoint
from seizgpu.models._selection import select_by_variance, select_mrmr
from seizgpu.models._svm import SVM
from seizgpu.models._transformer import EntropyTransformer

__all__ = [
    "KNN",
    "LDA",
    "MLP",
    "PNN",
    "SVM",
    "Classifier",
    "EntropyTransformer",
    "FeaturePipeline",
    "Hybrid",
    "Predictor",
    "load_checkpoint",
    "select_by_variance",
    "select_mrmr",
]
