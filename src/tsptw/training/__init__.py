"""What a training loop touches: batches, streams and their position, PyTorch and RL4CO."""
