"""The report to hand over: one HTML page that needs no network."""
