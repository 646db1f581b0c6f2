"""Planning for what the model takes as sure: lead times, and the demand for goods that expire."""
