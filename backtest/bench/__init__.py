"""The paper's experiments, behind `python -m backtest bench`.

Each is a module with `SEEDS` (quick and full), `measure(design)`, which yields each trial's row,
`summarise(trials)`, `draw(trials)`, and the `FORMATS` and `NOTE` of its printed table.
One that compares times also has its `METHODS`, and the `PEERS` that it runs unasked.
"""

EXPERIMENTS = ("projection", "solvers", "sg", "convergence")
