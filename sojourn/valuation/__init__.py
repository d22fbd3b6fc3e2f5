"""Values open stays from a basis, a contract and a discount rate. Times and ages are in months throughout."""
