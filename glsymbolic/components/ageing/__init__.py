"""Formulas in a component's age: their values, limits and integrals, none of which is taken from sympy unchecked."""
