"""What must hold between the rows and tables of a plant."""
