"""What is read from a posterior: tables, marginals, predictions, draws, criteria and checks."""
