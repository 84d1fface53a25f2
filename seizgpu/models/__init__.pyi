from ._base import Classifier
from ._hybrid import Hybrid
from ._lda import LDA
from ._mlp import MLP
from ._neighbours import KNN, PNN
from ._pipeline import FeaturePipeline
from ._predictor import Predictor, load_checkpoint
from ._selection import select_by_variance, select_mrmr
from ._svm import SVM
from ._transformer import EntropyTransformer

# isort: split
# For seizgpu's other packages alone.
from ._predictor import MODELS as MODELS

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
