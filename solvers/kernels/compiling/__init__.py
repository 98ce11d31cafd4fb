"""What shortens the wait for the compiler. It serves only the versions of numba that CI tries."""
