"""Private: reconfigurable and voting systems."""
