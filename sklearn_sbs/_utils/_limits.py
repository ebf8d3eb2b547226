"""The one way to refuse a size, before the memory is taken. docs/limits.md lists the limits."""

MAX_CELLS = 200_000_000  # of a table that is built: 1.6 GB
MAX_FORECASTS = 50_000_000  # forecasts, or steps of sample paths, held at once


def refuse_above(amount: float, limit: int, problem: str, remedy: str) -> None:
    """Raise if `amount` is above `limit`.

    Both texts are whole sentences. The `problem` gives the user's own figures, and has LIMIT where
    the limit belongs.
    """
    if amount > limit:
        raise ValueError(f"{problem.replace('LIMIT', f'{limit:,}')} {remedy}")
