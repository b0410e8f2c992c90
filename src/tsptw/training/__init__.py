"""What a training loop touches: streams and their position, PyTorch and RL4CO."""
