"""The body as masses: flight, balance, and parts that follow through."""
