"""Open-PSA files, in XML."""
