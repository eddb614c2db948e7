"""Selection procedures: each is declared, planned and compiled in the file of its family."""
