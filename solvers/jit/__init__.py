"""All that is about Numba and LLVM, and nothing that is about portfolios."""
