"""PyTorch forecasters, baselines, accuracy measures and the model store."""
