"""The observation of the unknown track: what was seen of each channel, and nothing else."""

from ..base.arrays import Bools, Floats, Ints
from ..base.compiled import kernel

# The last four count the transitions seen in two consecutive slots.
FIELDS = ("last", "age", "seen_bad", "seen_good", "n00", "n01", "n10", "n11")
NEVER_SEEN = (-1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def record(history: Floats, channels: Ints, seen: Bools) -> None:
    """Add one slot to `history`, shaped (episodes, channels, fields)."""
    for e in range(len(channels)):
        for at in range(channels.shape[1]):
            fields, reading = history[e, channels[e, at]], int(seen[e, at])
            if fields[0] >= 0 and fields[1] == 1:
                fields[4 + 2 * int(fields[0]) + reading] += 1
            fields[2 + reading] += 1
            fields[0], fields[1] = reading, 0
        for channel in range(history.shape[1]):
            history[e, channel, 1] += 1
