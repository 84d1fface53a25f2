"""After any sequence of edits, failures, kills and reruns, a store equals a fresh one."""

import os
import random
import shutil
import signal
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

from seizgpu.data import Database, ReadOptions, Windowing, featurize
from seizgpu.data.pipeline import StoredFeatures
from seizgpu.nn import FeatureExtractor
from tests.helpers import counted_features, small_edf

FEATURES = ["line_length", "log_variance", "rms", "zero_crossings"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a run is killed in a forked process")


class Study:
    """A database that is edited at random, and the command that its user runs on it."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.n_features, self.min_overlap, self.subject = 1, 0, None
        self.n_made = 0
        self.broken = {}
        for _ in range(3):
            self.add()

    def run(self, store="store", **changes):
        with warnings.catch_warnings(action="ignore"):
            return featurize(
                Database("eeg", ReadOptions(**{"subject": self.subject} | changes)),
                store,
                extractor=FeatureExtractor(FEATURES[: self.n_features], backend="torch"),
                windowing=Windowing(min_overlap=self.min_overlap),
                progress=False,
            )

    def recording(self):
        return self.rng.choice(
            [path for path in sorted(Path("eeg").glob("*.edf")) if path not in self.broken]
        )

    def new_content(self, path):
        self.n_made += 1
        small_edf(path, seed=self.n_made, seconds=self.rng.choice([10, 15]), annotations=[(1, 2, "sz")])

    def add(self):
        self.new_content(Path(f"eeg/{self.rng.choice('abz')}{self.n_made}.edf"))

    def edit(self):
        self.new_content(self.recording())

    def touch(self):
        self.recording().touch()

    def annotate(self):
        self.recording().with_suffix(".csv").write_text(f"onset,duration\n{self.rng.randrange(8)},2\n")

    def rename(self):
        self.n_made += 1
        self.recording().rename(f"eeg/{self.rng.choice('abz')}{self.n_made}.edf")

    def relabel(self):
        self.min_overlap = self.rng.choice([0, 0.3, 0.6])
        self.subject = self.rng.choice([None, "folder", "[abz]"])

    def add_feature(self):
        self.n_features = min(self.n_features + 1, len(FEATURES))

    def break_one(self):
        if len(self.broken) == 2:
            return
        path = self.recording()
        self.broken[path] = path.read_bytes()
        path.unlink()
        if self.rng.random() < 0.5:
            path.symlink_to("unmounted.edf")
        else:
            path.write_text("damaged")

    def mend(self):
        for path, content in self.broken.items():
            path.unlink()
            path.write_bytes(content)
        self.broken.clear()

    def run_with_typo(self):
        assert not self.run(subject="nomatch").rows

    def run_until_killed(self):
        """Die, with no chance to clean up, just before or after a random change to the store."""
        countdown = self.rng.randrange(1, 24)
        if child := os.fork():
            _, status = os.waitpid(child, 0)
            assert os.waitstatus_to_exitcode(status) in (0, -signal.SIGKILL)
            return

        def tick():
            nonlocal countdown
            countdown -= 1
            if not countdown:
                os.kill(os.getpid(), signal.SIGKILL)

        def fatal(change):
            return lambda *arguments, **options: (tick(), change(*arguments, **options), tick())[1]

        status = 1
        try:
            os.replace, os.unlink = fatal(os.replace), fatal(os.unlink)
            self.run()
            status = 0
        finally:
            os._exit(status)

    def check(self):
        self.mend()
        assert not self.run().failed
        with counted_features() as counts:
            assert not self.run().computed
        assert not counts
        shutil.rmtree("fresh", ignore_errors=True)
        self.run("fresh")
        fresh, store = pd.read_parquet("fresh"), pd.read_parquet("store")
        # A recording that was renamed and edited at once is a new one, and the old one stays.
        present = store[store.recording.isin(fresh.recording)].reset_index(drop=True)
        pd.testing.assert_frame_equal(present, fresh, check_exact=True)
        departed = store[~store.recording.isin(fresh.recording)]
        assert not departed.line_length.isin(fresh.line_length).any()
        # Training reads a store through its manifest.
        stored = StoredFeatures("store", sorted(set(fresh.recording)))
        for name, entry in StoredFeatures("fresh").entries.items():
            assert stored.entries[name] == entry
            assert stored.rows(name).values.size == entry["rows"] * self.n_features


def finished_values():
    """The first feature's values in all the store's files, those set aside too."""
    return {
        value for path in Path("store").rglob("[!.]*.parquet") for value in pd.read_parquet(path).line_length
    }


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "seed", [4, 8, 30, 68, *range(100, 100 + int(os.environ.get("SEIZGPU_TEST_HISTORIES", 4)))]
)
def test_a_store_ends_as_a_fresh_one(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study(seed)
    study.run()
    edits = ["add", "edit", "touch", "annotate", "rename", "relabel", "add_feature", "break_one", "mend"]
    for _ in range(3):
        for _ in range(5):
            for edit in study.rng.sample(edits, 2):
                getattr(study, edit)()
            before = finished_values()
            action = study.rng.choice(["run", "run_with_typo", "run_until_killed", "run_until_killed"])
            getattr(study, action)()
            if action == "run_with_typo":
                assert finished_values() == before
        study.check()
