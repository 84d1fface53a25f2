import pytest

from seizgpu._messages import counted, grouped
from seizgpu.nn import FeatureExtractor


def test_messages_that_differ_only_in_their_counts_share_a_line():
    counts = [1, 2, 1200, 35]
    messages = {f"r{count}": [f"There is no probability for {counted(count, 'window')}."] for count in counts}
    assert grouped(messages) == ["r1: There is no probability for 1 window. Likewise r2, r1200 and 1 more."]


def test_messages_about_different_things_keep_their_lines():
    messages = {f"r{i}": [f"It has {counted(i, 'gap' if i < 5 else 'span')}."] for i in range(1, 9)}
    assert [line.partition(" Likewise")[0] for line in grouped(messages)] == [
        "r1: It has 1 gap.",
        "r5: It has 5 spans.",
    ]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("perm_entropy", "permutation_entropy"),
        ("app_entropy", "approximate_entropy"),
        ("lziv_complexity", "lempel_ziv_complexity"),
        ("transfer_entropy", "symbolic_transfer_entropy"),
        ("SampleEntropy", "sample_entropy"),
        ("coherense", "coherence"),
    ],
)
def test_a_misspelt_feature_gets_a_suggestion(written, meant):
    with pytest.raises(ValueError, match=f"Did you mean '{meant}'"):
        FeatureExtractor([written])


@pytest.mark.parametrize("written", ["wavelet_entropy", "hurst", ""])
def test_a_feature_that_is_like_none_gets_no_suggestion(written):
    with pytest.raises(ValueError, match=rf"'{written}'\. Valid values"):
        FeatureExtractor([written])
