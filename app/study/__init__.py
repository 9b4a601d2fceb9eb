"""`kfolio study`: the paper's experiment, on any markets."""
