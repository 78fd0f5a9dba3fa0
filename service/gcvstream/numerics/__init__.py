"""What every model's kernels are made with: compiling, tracing into vector code, dual numbers, Riccati equations."""
