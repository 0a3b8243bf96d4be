"""A streaming digital twin for wastewater treatment plants."""
