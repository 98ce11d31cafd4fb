from tests.solvers.conftest import no_mosek_licence  # noqa: F401
