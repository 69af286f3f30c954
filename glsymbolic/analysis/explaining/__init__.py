"""Why a system fails: its cut sets, its important components, and what it tolerates."""
