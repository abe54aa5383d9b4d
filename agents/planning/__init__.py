"""The daily decision: chance constraints, the solver and its exact reference."""
