"""The bipolar pairs on which recordings of different montages can be joined."""

from collections import Counter
from collections.abc import Mapping, Sequence

from eegnet.errors import EEGNetError, counted, listed, warn
from eegnet.preprocess.montage import shared_pairs
from eegnet.preprocess.scalp import is_bipolar, pair_of


def joining_pairs(montages: Mapping[str, Sequence[str]]) -> list[str]:
    """The pairs of the commonest bipolar montage that follow exactly from every recording's channels.

    `montages` is recording -> channels. Empty where no pair has to be derived, so the channels in common will do.
    """
    bipolar = Counter(tuple(sorted(channels)) for channels in montages.values() if is_bipolar(channels))
    if not bipolar:
        return []
    commonest = max(bipolar, key=lambda channels: (bipolar[channels], len(channels), channels))
    wanted = [name for name in commonest if pair_of(name)]
    pairs = shared_pairs(list(montages.values()), wanted)
    derived = [name for name, channels in montages.items() if not set(pairs) <= set(channels)]
    if not derived:
        return []
    left_out = [pair for pair in wanted if pair not in pairs]
    if len(pairs) < len(wanted) / 2:
        poorest = min(montages, key=lambda name: len(shared_pairs([montages[name]], wanted)))
        raise EEGNetError(
            f"The recordings differ in montage, and only {len(pairs)} of {len(wanted)} bipolar pairs follow from all "
            f"of them, the fewest from {poorest}. Remove such files, or keep those pairs with "
            f"'data.channels=[{','.join(pairs)}]'."
        )
    warn(
        f"The recordings differ in montage, so all are read as {counted(len(pairs), 'bipolar pair')}, which were "
        f"derived from the channels of {listed(derived, 20)}."
        + (f" Pairs that not every recording can give were left out: {listed(left_out, 20)}." if left_out else "")
    )
    return pairs
