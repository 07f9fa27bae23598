"""Finding and measuring heartbeats, as functions on arrays."""
