from seizgpu._messages import counted, grouped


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
