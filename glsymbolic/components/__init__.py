"""What components do: their data, laws and common causes."""

from glsymbolic.components import split  # noqa: F401  (it gives every law its method split)
