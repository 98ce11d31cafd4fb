"""``python -m backtest``, and the ``backtest`` command."""

import gc


def main() -> None:
    """Run the command line."""
    # Importing pandas and numba makes a million lasting objects. Searching them for cycles, again
    # and again and once more at exit, would take a fifth of a short run.
    gc.set_threshold(100_000)
    try:
        from backtest.cli import app

        app.main()
    except KeyboardInterrupt:  # before the command has begun
        raise SystemExit(130) from None
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
