"""One evolutionary loop and one set of operators. Each paper's method composes them."""
