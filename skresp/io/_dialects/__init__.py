"""Text exports with a device-specific header or layout."""
