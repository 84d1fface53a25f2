"""The order of the folders, their doors, and the public names."""

import ast
import importlib
from pathlib import Path

import seizgpu

ROOT = Path(seizgpu.__file__).parent
ORDER = [
    "kernels", "functional", "nn", "data.preprocessing", "data.annotations", "data.readers", "data.store",
    "data.pipeline", "data.datasets", "models", "reports", "detection", "evaluation", "_papers", "cli",
]  # fmt: skip
RELEASED = {
    "data": "Database Examples InputSpec Outcome ReadOptions Recording WindowSet Windowing "
    "add_artifact add_noise compute_features featurize fetch_bonn filter_signal load_examples "
    "read_annotations read_recording read_store simulate_database",
    "detection": "Comparison Detections EventRule Scan detect scan scan_folder score_events",
    "evaluation": "Comparison Detections EventRule HeldOut Scan Split classification_metrics "
    "cross_validate detect rank_features scan scan_folder score_events train",
    "models": "KNN LDA MLP PNN SVM Classifier EntropyTransformer FeaturePipeline Hybrid Predictor "
    "load_checkpoint select_by_variance select_mrmr",
    "nn": "FeatureExtractor FilterBank FuzzyEntropy LearnableEntropy SoftPermutationEntropy SpectralEntropy",
}


def imports():
    """Each importing folder, and what it imports, as dotted names within seizgpu."""
    for path in ROOT.rglob("*.py"):
        folder = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("seizgpu."):
                yield from ((folder, f"{node.module[8:]}.{alias.name}") for alias in node.names)


def within(name, folder):
    return f"{name}.".startswith(f"{folder}.")


def test_a_folder_imports_only_from_those_before_it():
    def level(name):
        return next((place for place, folder in enumerate(ORDER) if within(name, folder)), None)

    pairs = [(folder, name) for folder, name in imports() if None not in (level(folder), level(name))]
    assert len(pairs) > 100
    assert [(folder, name) for folder, name in pairs if level(name) > level(folder)] == []


def test_outsiders_use_the_door():
    private = [(folder, name) for folder, name in imports() if "._" in name]
    assert len(private) > 50
    assert [(folder, name) for folder, name in private if not within(folder, name.split("._")[0])] == []


def test_public_names():
    assert {"data", "detection", "evaluation", "functional", "models", "nn"} <= set(dir(seizgpu))
    for name, released in RELEASED.items():
        package = importlib.import_module(f"seizgpu.{name}")
        assert set(released.split()) <= set(package.__all__) <= set(dir(package))
        assert all(getattr(package, item).__doc__ for item in package.__all__)


def imported_modules(folder):
    """Each file under the folder, with each name that it imports."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)


def test_no_private_module_of_a_dependency_is_imported():
    foreign = [(file, name) for file, name in imported_modules(ROOT) if not name.startswith("seizgpu")]
    assert len(foreign) > 500
    assert [(file, name) for file, name in foreign if "._" in name] == []


def test_the_tests_mirror_the_package_and_stand_alone():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    assert folders - {"."} == {name.strip("_").replace(".", "/") for name in ORDER}
    assert [pair for pair in imported_modules(tests) if ".test_" in pair[1]] == []
