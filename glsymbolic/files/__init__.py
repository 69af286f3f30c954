"""Private: model files, rate tables and Open-PSA."""
