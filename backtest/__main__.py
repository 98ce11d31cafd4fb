"""``python -m backtest``, and the ``backtest`` command."""

from backtest.cli.app import main

if __name__ == "__main__":
    main()
