"""What components do: their data, laws and common causes."""
