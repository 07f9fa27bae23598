"""The estimator contract: the input gate, the base classes, and the rules for parameters."""
