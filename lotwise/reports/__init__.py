"""Plots, the planner's page and workbook, and the folder that holds them."""
