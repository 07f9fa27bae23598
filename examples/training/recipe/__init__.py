"""The training data and the calibration of the shipped weights. See `train_breathnet.py`."""
