# This package loads its own modules. pytest must find them loaded, or it would run one again to collect its doctests.
import glsymbolic.logic  # noqa: F401
