from ._attention import Attention
from ._classifier import Classifier
from ._data_module import EEGDataModule
from ._hybrid import Hybrid
from ._knn import KNN
from ._lda import LDA
from ._mlp import MLP
from ._pipeline import FeaturePipeline
from ._pnn import PNN
from ._predictor import Predictor, load_checkpoint
from ._selection import select_by_variance, select_mrmr
from ._svm import SVM
from ._transformer import EntropyTransformer

# isort: split
# For seizgpu's other packages alone.
from ._catalogue import MODELS as MODELS
from ._catalogue import described as described
from ._model import InputKind as InputKind
from ._pipeline import core_model as core_model
from ._predictor import probabilities_by_channel as probabilities_by_channel
from ._predictor import stream_probabilities as stream_probabilities
from ._released import RELEASED as RELEASED
from ._released import is_released as is_released
from ._trainer import make_trainer as make_trainer

__all__ = [
    "KNN",
    "LDA",
    "MLP",
    "PNN",
    "SVM",
    "Attention",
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
