"""Questions that are answered by sampling."""
