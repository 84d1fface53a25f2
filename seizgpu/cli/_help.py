"""The text of ``seizgpu VERB --help``."""

import re
import shutil
import textwrap
from collections.abc import Sequence

from seizgpu.cli._groups import Key, group_options, keys_of, model_of_recipe

_EXAMPLES = {
    "inspect": ["data.path=my_eeg"],
    "features": ["", "sample_entropy"],
    "featurize": ["data.path=my_eeg out=store", "data.path=my_eeg features=all window=2 out=store-2s"],
    "rank": ["data.path=my_eeg", "data.path=my_eeg 'data.classes=[interictal,ictal]'"],
    "train": ["data.path=my_eeg", "data.path=my_eeg recipe=monitoring out=runs/detector"],
    "predict": ["data.path=my_eeg checkpoint=runs/train/model.ckpt"],
    "detect": ["data.path=night.edf", "data.path=my_eeg checkpoint=runs/train/model.ckpt"],
    "score": ["reference=my_eeg hypothesis=runs/detect"],
    "reproduce": ["paper=veisi2007"],
    "demo": [""],
}
# Each key goes under the first title whose pattern fits its name. Any other key goes under the last title.
_GROUPS = {
    "Input and output": r"data\.path|checkpoint|reference|hypothesis|paper|out|recipe|data\.classes",
    "Channels and filters": r"channels|montage|data\.(bandpass|notch|resample)",
    "Windows": r"window|hop|min_overlap|example",
    "Features": r"features.*|pairs",
    "Model": r"model.*|init|allow_import|trainer",
    "Preparing the features for the model": r"pool|scale|selection\..*|log_features|baseline.*",
    "Alarms": r"smoothing|threshold|merge|min_duration|false_alarms_per_day",
    "Evaluation and report": r"split\..*|importance|objective|report\..*|logger",
    "The papers' settings": r"experiment\..*",
    "Labels and patients": r"data\.(annotation.*|seizure_labels|event_names|unannotated|skip_bad|subject)",
    "Files that do not say how to read them": r"data\..*",
    "Computing": r".*",
}
_WIDEST_SETTING = 30
_INDENT = "  "


def _model_asked_for(arguments: Sequence[str]) -> str | None:
    """The model that the other arguments choose, by its name or through a recipe."""
    given = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    if "model" in given:
        return given["model"].split(",")[0]
    if given.get("recipe") in group_options("recipe"):
        return model_of_recipe(given["recipe"])
    return None


def _keys(verb: str, arguments: Sequence[str]) -> list[Key]:
    """The verb's keys. Those of the chosen model, and those under `features`, follow their group's key."""
    keys = []
    for key in keys_of(verb):
        if key.name == "model":
            model = _model_asked_for(arguments) or key.default
            keys.append(Key("model", model, f"{key.meaning} model=NAME --help shows that model's keys."))
            if model in group_options("model"):
                keys += [each for each in keys_of(f"model/{model}", "model.") if each.name != "model.name"]
        elif key.name == "features":
            keys.append(key._replace(meaning=f"{key.meaning} Or list some, as in [sample_entropy,rms]."))
            keys += [each for each in keys_of("features/default", "features.") if each.meaning]
        else:
            keys.append(key)
    return keys


def _comes_late(key: Key) -> bool:
    """The keys that users look for first stand at the top of their group."""
    return not re.fullmatch(r"data\.path|channels|window|hop|features.*|model.*|device", key.name)


def _in_groups(keys: list[Key]) -> dict[str, list[Key]]:
    groups: dict[str, list[Key]] = {title: [] for title in _GROUPS}
    for key in keys:
        title = next(title for title, pattern in _GROUPS.items() if re.fullmatch(pattern, key.name))
        groups[title].append(key)
    return {title: sorted(own, key=_comes_late) for title, own in groups.items() if own}


def _lines_of(key: Key, width: int) -> list[str]:
    setting = f"{_INDENT}{key.name}={key.default}"
    margin = " " * (_WIDEST_SETTING + 2)
    lines = textwrap.wrap(
        key.meaning,
        width,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
        break_long_words=False,
    )
    if lines and len(setting) <= _WIDEST_SETTING:
        return [setting + lines[0][len(setting) :], *lines[1:]]
    return [setting, *lines]


def verb_help(verb: str, summary: str, arguments: Sequence[str]) -> str:
    """Examples, then the keys in groups. `arguments` may choose the model whose keys are shown."""
    lines = [f"seizgpu {verb}: {summary}", "", "Example:"]
    lines += [f"{_INDENT}seizgpu {verb} {example}".rstrip() for example in _EXAMPLES[verb]]
    if verb == "features":
        return "\n".join(
            [*lines, "", "With a name, it says what that feature measures and gives its options."]
        )
    width = min(max(shutil.get_terminal_size((110, 0)).columns, 70), 120)
    for title, keys in _in_groups(_keys(verb, arguments)).items():
        lines += ["", f"{title}:"]
        for key in keys:
            lines += _lines_of(key, width)
    lines += [
        "",
        "Each key is shown with its default. null means that it is not set, and ??? that you must set it.",
        "To see the values that a command would use, add --cfg job to it.",
    ]
    return "\n".join(lines)
