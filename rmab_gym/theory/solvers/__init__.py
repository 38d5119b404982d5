"""The methods that prove bounds on the optimum. docs/theory.md gives the arguments."""
