"""What `train` does for each kind of input that a model can take."""

from pathlib import Path
from typing import Any

from seizgpu.cli import _settings
from seizgpu.cli._features import Features
from seizgpu.data import Examples, WindowSet
from seizgpu.data.pipeline import check_room_for_windows, same_channels, store_bytes
from seizgpu.data.store import MANIFEST
from seizgpu.models import FeaturePipeline, InputKind


class PooledFeatures:
    """A classifier gets a row of pooled features for each example, through selection and scaling."""

    by_channel = False

    def __init__(self, settings: _settings.Settings) -> None:
        self.settings = settings
        self.pool = settings["pool"]

    def complete(self, model: Any) -> Any:
        """The model with the steps that come before it."""
        selection = self.settings["selection"]
        return FeaturePipeline(
            model, scale=self.settings["scale"], selection=selection["method"], keep=selection["keep"]
        )

    def check(
        self, model: Any, store: Path, used: list[dict[str, Any]], entries: list[dict[str, Any]]
    ) -> None:
        """Nothing is written besides the features, whose room is checked when they are computed."""

    def windows(self, features: Features, examples: Examples) -> WindowSet | None:
        return None


def _refuse_pooling_keys(settings: _settings.Settings) -> None:
    # A recipe's pooling is meant for the classifiers, and is no mistake of the user's.
    if not _settings.was_given(settings, "pool"):
        settings["pool"] = None
    if settings["selection"]["method"] or settings["pool"] or not settings["scale"]:
        raise ValueError(
            f"The {settings['model']['name']} model does its own scaling and pooling, and it uses every "
            "feature. Leave out the keys selection, pool and scale."
        )


class ChannelFeatures(PooledFeatures):
    """A network gets each channel's features, which are kept in memory."""

    by_channel = True

    def __init__(self, settings: _settings.Settings) -> None:
        _refuse_pooling_keys(settings)
        super().__init__(settings)
        # The pooled features serve only the report, and to find the windows without a live channel.
        self.pool = ["mean"]

    def complete(self, model: Any) -> Any:
        return model


class Windows:
    """A network gets each window's samples and features, which are kept on disk."""

    def __init__(self, settings: _settings.Settings) -> None:
        name = settings["model"]["name"]
        # With a baseline, the hybrid's attention model trains on these.
        self.by_channel = settings["baseline"] is not None
        _refuse_pooling_keys(settings)
        if Path(str(settings["data"]["path"]), MANIFEST).expanduser().is_file():
            raise ValueError(
                f"The {name} needs the signals, which a feature store lacks. Set data.path to the recordings."
            )
        self.settings = settings
        # The pooled features serve only the report, and to find the windows without a live channel.
        self.pool = ["mean"]

    def complete(self, model: Any) -> Any:
        return model

    def check(
        self, model: Any, store: Path, used: list[dict[str, Any]], entries: list[dict[str, Any]]
    ) -> None:
        """Refuse if the model cannot take the `used` recordings, or if the disk lacks room.

        Their windows are kept, and the features of all `entries`.
        """
        # Classes may leave out the recordings that have other channels.
        if model.has_own_network and used and self.settings["data"]["classes"] is None:
            same_channels(used)
        n_features = len(_settings.extractor(self.settings).feature_names)
        # A baseline may add a few values to each window. They are counted just before the windows are
        # written.
        check_room_for_windows(store, used, n_features, besides=store_bytes(entries, n_features))

    def windows(self, features: Features, examples: Examples) -> WindowSet | None:
        assert features.database is not None, "A feature store was refused at the start."
        return WindowSet.from_database(
            features.database,
            features.stored,
            examples,
            device=self.settings["device"],
            progress=self.settings["progress"],
        )


ModelInputs = PooledFeatures | Windows
INPUTS: dict[InputKind, type[ModelInputs]] = {
    InputKind.POOLED_FEATURES: PooledFeatures,
    InputKind.CHANNEL_FEATURES: ChannelFeatures,
    InputKind.WINDOWS: Windows,
}
