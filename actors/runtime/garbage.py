"""When the garbage collector runs, in the gateway and in its child processes."""

import gc


def collect_seldom() -> None:
    """Few of our objects form cycles, and the default thresholds slow both start-up and large batches."""
    gc.set_threshold(50_000, 20, 100)
