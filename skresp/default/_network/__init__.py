"""The network behind `breathnet`, as functions on arrays: its input, layers and weights."""
