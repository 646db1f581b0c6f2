"""Demand forecasts from a sales history."""
