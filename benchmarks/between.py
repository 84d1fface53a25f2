"""Each feature between channels beside its oracle, for all pairs of one real window, on one thread each.

An oracle that takes minutes is timed on a few pairs, and that is scaled up.
Usage: python -m benchmarks.between FOLDER_OF_EDFS
"""

import argparse
from functools import partial
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from benchmarks.common import best_seconds, processor, real_signals
from benchmarks.pair_peers import PAIR_PEERS, standardised
from seizgpu import functional

TIME = 1280
TURNS = 8
PAIRS_FOR_SLOW_ORACLES = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    signals = real_signals(parser.parse_args().folder)
    x = standardised(signals[:23, 10 * TIME : 11 * TIME])
    torch.set_num_threads(1)
    print(f"{processor()}, all pairs of {len(x)} channels of {TIME} samples\n")
    print(
        "| Feature | Oracle | Oracle, ms | seizgpu, "
        "ms | Speed-up | Largest difference |\n|---|---|--:|--:|--:|--:|"
    )
    for name, label, peer, is_directed in PAIR_PEERS:
        every = list((permutations if is_directed else combinations)(range(len(x)), 2))
        timed = every[:: len(every) // PAIRS_FOR_SLOW_ORACLES + 1] if label == "EntropyHub" else every
        timed = np.array(timed)
        ours, theirs = partial(getattr(functional, name), x), partial(peer, x, timed)
        with threadpool_limits(1):
            difference = np.abs(ours().numpy()[*timed.T] - theirs()).max()
            own, other = np.min(
                [[best_seconds(side, 0.3) for side in (ours, theirs)] for _ in range(TURNS)], 0
            )
        other *= len(every) / len(timed)
        cells = [
            f"`{name}`",
            label,
            f"{other * 1e3:,.2f}",
            f"{own * 1e3:,.2f}",
            f"{other / own:,.1f}x",
            f"{difference:.0e}",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
