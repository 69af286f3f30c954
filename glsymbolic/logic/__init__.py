"""Private: conditions, their notation, and the circuit that both Boolean engines read."""

# A condition may be given as text and prints as text, yet the parser and the printer are built on conditions. So each
# registers itself with a generic function below it (as_condition, spelled), and is loaded here to do that.
import glsymbolic.logic.parser
import glsymbolic.logic.printing  # noqa: F401
