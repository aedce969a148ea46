"""Index floods from catchment attributes, and regions of influence."""
