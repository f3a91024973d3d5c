"""Tables, and every state change of a dataset, job or schedule."""
