"""The compiled loops. They check nothing: `solvers.problem` validates what reaches them."""
