"""The families of models. Each has a `model`, a `bank` and its kernels, and knows nothing of the others."""
