"""The experiments behind `python -m backtest bench`: the paper's four, and `markets`.

Each is a module with `measure(design)`, which yields each trial's row, `summarise(trials)`,
`draw(trials)`, and the `FORMATS` and `NOTE` of its printed table. The paper's have `SEEDS` (quick
and full). One that compares times also has its `METHODS`, and the `PEERS` that it runs unasked.
"""

EXPERIMENTS = ("projection", "solvers", "sg", "convergence", "markets")
