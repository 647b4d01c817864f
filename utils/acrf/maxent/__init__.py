"""Maximum-entropy classifiers: iterative scaling, the other optimisers, and the kernel machine."""
