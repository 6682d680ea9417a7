"""The hydro model beside the meter, and the efficiency and availability that bring them together."""
