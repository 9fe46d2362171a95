"""From displacement back to traction. Solvers see an operator, never a gel."""
