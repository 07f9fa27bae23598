"""Training the network, to fine-tune it. The recipe in examples/training uses this too."""
