"""The Python interface. `kfolio` exports its public names."""
