"""A user's own code: loading it, identifying it by its content, and sending it to other processes."""
