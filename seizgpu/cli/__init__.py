"""The ``seizgpu`` command. It imports nothing heavy until a verb runs."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence

from seizgpu import __version__
from seizgpu._choices import unknown_choice
from seizgpu._cores import when_compiling
from seizgpu.cli import _head_start

VERBS = {
    "inspect": "show how recordings and their labels are read, without computing anything",
    "features": "list the features, or say what one of them measures",
    "featurize": "write the entropy features of recordings to Parquet",
    "rank": "rank features by how well each alone tells seizures apart",
    "train": "cross-validate a model, then fit it on everything",
    "predict": "give each class's probability for every window, with a trained model",
    "detect": "find seizures in continuous recordings with a trained model",
    "score": "score detections against reference annotations, by SzCORE's rules",
    "reproduce": "run a published method and print its figures beside ours",
    "demo": "run the whole path on a simulated database",
}
_STATUS_OF_A_CLOSED_PIPE = 141
_COMPLETION_FLAGS = ("-sc", "--shell-completion")

_USAGE = """\
usage: seizgpu VERB key=value ...

Entropy features and seizure detection for EEG. Research software, not a medical device.

Example:
  seizgpu featurize data.path=my_eeg out=store

Verbs:
{verbs}

`seizgpu VERB --help` gives examples of a verb and lists its keys.
To try several values of a key, add -m and list them, as in -m window=2,5,10."""


def _tune_the_process() -> None:
    # Importing torch and Numba makes a million objects that stay. Searching them for garbage, as they come
    # and at the exit, would take a third of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    when_compiling.append(_head_start.begin)


def _complain(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status


def _show_features(names: list[str]) -> int:
    if any("=" in name for name in names):
        return _complain("features takes no keys. To compute features, use featurize.", 2)
    from seizgpu.cli import features
    from seizgpu.cli._console import console

    try:
        with console():
            features.show(names)
    except ValueError as error:
        return _complain(str(error), 2)
    return 0


def _run(verb: str, arguments: list[str]) -> int:
    """Run a verb, and turn a user's mistake or an interruption into one line."""
    from seizgpu.cli._console import console
    from seizgpu.cli._errors import explain
    from seizgpu.cli._hydra import launch

    try:
        with console():
            launch(verb, arguments)
    except KeyboardInterrupt:
        return _complain("Interrupted. Finished files are kept.", 128 + signal.SIGINT)
    except SystemExit as stop:
        if stop.code != 128 + signal.SIGTERM:
            raise
        return _complain(
            "Terminated. The same command goes on from the last finished epoch.", 128 + signal.SIGTERM
        )
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("SEIZGPU_TRACEBACK"):
            raise
        return _complain(message, 1)
    return 0


def _dispatch(arguments: Sequence[str] | None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or words[0] in ("-h", "--help", "help"):
        print(_USAGE.format(verbs="\n".join(f"  {name:<11}{summary}" for name, summary in VERBS.items())))
        return 0
    verb, *rest = words
    if verb == "--version":
        print(f"seizgpu {__version__}")
        return 0
    if set(words) & set(_COMPLETION_FLAGS):
        from seizgpu.cli._completion import complete

        others = [word for word in words if word not in _COMPLETION_FLAGS]
        return complete(others[-1] if others else "", list(VERBS))
    if verb not in VERBS:
        return _complain(unknown_choice("verb", verb, VERBS, listed_as="verbs"), 2)

    if arguments is None:
        _tune_the_process()
    if "-h" in rest or "--help" in rest:
        from seizgpu.cli._help import verb_help

        print(verb_help(verb, VERBS[verb], rest))
        return 0
    if verb == "features":
        return _show_features(rest)
    return _run(verb, rest)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``seizgpu VERB key=value ...`` and return its exit status."""
    try:
        status = _dispatch(arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python flushes again at the exit, which must not fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _STATUS_OF_A_CLOSED_PIPE
    return status
