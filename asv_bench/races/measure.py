"""Timing, and the tables that report it."""

import time


def best_times(*calls, rounds=5, seconds=2.0):
    """Each call's least time. They take turns, so that a drift in the machine affects all alike."""
    best, started, done = [float("inf")] * len(calls), time.perf_counter(), 0
    while done < rounds or time.perf_counter() - started < seconds:
        for k, call in enumerate(calls):
            before = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - before)
        done += 1
    return best


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def with_residual(seconds, residual):
    return duration(seconds) + ("" if residual is None else f" ({residual:.1g})")


def table(header, rows):
    """Print a Markdown table, a row at a time as they are measured."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
