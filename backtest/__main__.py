"""``python -m backtest``, and the ``backtest`` command."""

import gc


def main() -> None:
    # Importing pandas and numba makes a million lasting objects. Searching them for cycles, again
    # and again and once more at exit, would take a fifth of a short run.
    gc.set_threshold(100_000)
    from backtest.cli import app

    try:
        app.main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
