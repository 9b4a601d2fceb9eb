"""From what a worker found to the answer: checked, recomputed, and laid out."""
