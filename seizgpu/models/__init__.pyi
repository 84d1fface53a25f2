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
from ._catalogue import ITERATIVE as ITERATIVE
from ._catalogue import MODELS as MODELS
from ._catalogue import described as described
from ._checkpoint import fingerprint_of as fingerprint_of
from ._checkpoint import model_of as model_of
from ._checkpoint import read_checkpoint as read_checkpoint
from ._explaining import feature_effects as feature_effects
from ._explaining import feature_values as feature_values
from ._explaining import log_probabilities_with_replaced as log_probabilities_with_replaced
from ._explaining import probabilities_by_channel as probabilities_by_channel
from ._explaining import uses_features as uses_features
from ._model import InputKind as InputKind
from ._pipeline import core_model as core_model
from ._predictor import probabilities_of as probabilities_of
from ._predictor import stream_probabilities as stream_probabilities
from ._released import RELEASED as RELEASED
from ._released import is_released as is_released
from ._trainer import make_trainer as make_trainer
from ._users_code import Importer as Importer
from ._users_code import digest_of_module as digest_of_module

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
