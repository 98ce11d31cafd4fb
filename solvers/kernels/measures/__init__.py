"""The kernels of the measures other than shortfall risk. A run without one compiles none."""
