"""The fusions that judge one window at a time: `fusion`, `learned` and `pretrained`."""
