"""Convert dates, weeks and working days to numbered periods."""
