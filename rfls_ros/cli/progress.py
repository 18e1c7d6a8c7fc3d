"""The progress bar of long work."""

from tqdm import tqdm


def progress_bar(description: str, total: float | None, unit: str = "it") -> tqdm:
    """A bar on standard error that appears after a second and clears itself at the end."""
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=(total or 0) > 9999,
        delay=1,
        mininterval=0.5,
        leave=False,
    )
