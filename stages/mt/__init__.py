"""Magnetotelluric impedance."""
