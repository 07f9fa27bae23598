"""Training the network: on a user's recordings, and by the `recipe` of the shipped weights."""
